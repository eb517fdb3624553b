"""Each analysis that uses a job records whether it came unasked."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("job_uses", sa.Column("unasked", sa.Boolean(), nullable=False, server_default=sa.false()))
