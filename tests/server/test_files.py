from tests.stack import cohort


def test_an_upload_is_kept_as_it_came_even_with_redis_away(lab):
    person, content = lab.person("member"), cohort().read()
    response = person.client.put("/uploads?filename=Metals µ.csv", data=content)
    analysis = person.workspace.open(response.json["analysis"])
    assert (analysis.name, analysis.reading().state) == ("Metals µ", "queued")
    assert lab.site.store.dataset_path(analysis.dataset).read_bytes() == content


def test_a_further_file_is_attached_beside_the_data(lab):
    person = lab.person("member")
    analysis = person.workspace.create("a.csv", cohort())
    address = f"/uploads?filename=b.csv&analysis={analysis.id}"
    upload = person.client.put(address, data=b"x\n1\n").json["upload"]
    assert analysis.attachment(upload).filename == "b.csv"
    assert person.workspace.open(analysis.id).dataset.filename == "a.csv"


def test_a_file_over_the_limit_is_refused_in_words(web):
    person = web(accounts=True, max_upload_mb=0.001).person("member")
    response = person.client.put("/uploads", data=b"x" * 1001)
    assert response.status_code == 413 and "limit of 0.001 MB" in response.json["error"]
    assert person.client.put("/uploads", data=b"x" * 1000).status_code == 201


def test_uploads_may_be_larger_than_other_requests(lab):
    content = b"x" * (lab.app.config["MAX_CONTENT_LENGTH"] + 1)
    assert lab.person("member").client.put("/uploads", data=content).status_code == 201
