// Keeping the keyboard's place when a button changes the page around it, or goes away (controls.button).
(() => {
  const LOOK_EVERY_MS = 50;
  const MOST_LOOKS = 40; // at a page that waits for nothing, however long a worker took before that
  let timer;

  // Go to the first of the selectors that is there once the page has changed, unless the user has moved on by then.
  function focusNext(selectors) {
    clearInterval(timer);
    if (!selectors) return;
    let looks = 0;
    timer = setInterval(() => {
      if (document.body.hasAttribute("data-working")) return;
      if (!document.querySelector("[aria-busy=true], .waiting") && ++looks > MOST_LOOKS) return clearInterval(timer);
      const found = selectors.split(", ").map((selector) => document.querySelector(`${selector}:not(:disabled)`));
      const target = found.find(Boolean);
      if (!target || (target.matches("button") && target.closest("[aria-busy=true]"))) return;
      clearInterval(timer);
      window.hbkmr.unfold(target);
      target.focus({ preventScroll: true });
      // A form goes to the top, since it grows when its fields and its preview arrive.
      if (target.matches("button, input")) target.scrollIntoView({ block: "nearest" });
      else target.closest(".panel").scrollIntoView({ block: "start" });
    }, LOOK_EVERY_MS);
  }

  document.addEventListener("click", (click) => focusNext(click.target.closest("[data-focus]")?.dataset.focus));
  document.addEventListener("focusin", ({ target }) => target.matches("input, textarea") && clearInterval(timer));
  document.addEventListener("keydown", (key) => {
    clearInterval(timer);
    // A formula is one line, however it wraps. Its field sends what was typed on being left.
    if (key.key === "Enter" && !key.isComposing && key.target.matches(".formula textarea")) {
      key.preventDefault();
      key.target.blur();
      key.target.focus();
    }
  });

  window.hbkmr = { ...window.hbkmr, focusNext };
})();
