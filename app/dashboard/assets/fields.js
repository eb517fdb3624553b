// Sends each field's action the moment that the user changes it (controls.py). A Dash callback would hear of the change
// a few tasks later, and an answer that was drawn in between would undo it.
(() => {
  const known = new Map(); // each field's value as last drawn or sent, as text
  const asText = (value) => [value ?? ""].flat().join();

  function noteDrawn({ id, value }) {
    if (id?.field) known.set(id.field, asText(value));
  }

  function report(input, field, text, value) {
    if (known.get(field) === text) return;
    known.set(field, text);
    window.hbkmr.act([...JSON.parse(decodeURIComponent(field)), value], input.closest(".panel > div, #bar")?.id);
  }

  // Mantine keeps what is chosen in a hidden input, joined by commas.
  function reportChoice(input) {
    const { field, several } = input.dataset;
    if (!field) return;
    const chosen = JSON.parse(`[${input.value}]`);
    report(input, field, input.value, several === undefined ? (chosen[0] ?? null) : chosen);
  }

  // On Enter and on being left, a field gives Dash its value, which for a number is no longer text.
  function reportTyped(input) {
    if (!isTyped(input) || !input.isConnected) return;
    const id = JSON.parse(input.id);
    const { value = null } = window.dash_component_api.getLayout(id).props;
    report(input, id.field, asText(value), value);
  }

  const isTyped = (element) => element.matches(`[id*='"kind":"typed"']`);

  // A button must act on what was typed, though on a phone it does not take the focus from the field.
  function finishTyping() {
    const input = document.activeElement;
    if (!isTyped(input)) return;
    input.blur();
    reportTyped(input);
  }

  const choices = new MutationObserver((changes) => changes.forEach(({ target }) => reportChoice(target)));
  choices.observe(document.body, { subtree: true, attributeFilter: ["value"] });
  // A field is also left when a redraw removes it, which by then is over.
  document.addEventListener("focusout", ({ target }) => queueMicrotask(() => reportTyped(target)));
  document.addEventListener("keydown", ({ key, target }) => key === "Enter" && reportTyped(target));

  window.hbkmr = { ...window.hbkmr, noteDrawn, finishTyping };
})();
