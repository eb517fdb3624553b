// Opening and closing the cards that fold to one line (Card.summary). A card stays open once it has been used.
(() => {
  const unfold = (element) => element.closest?.(".panel:has(.fold-line)")?.toggleAttribute("data-unfolded", true);

  document.addEventListener("click", ({ target }) => {
    const panel = target.closest(".panel:has(.fold-line)");
    if (!panel) return;
    const toggle = target.closest(".fold");
    const wasFolded = !panel.hasAttribute("data-unfolded") && !panel.querySelector(".fold-needed");
    const isOpen = panel.toggleAttribute("data-unfolded", toggle?.ariaExpanded !== "true");
    if (toggle || wasFolded) panel.querySelector(`.fold[aria-expanded="${isOpen}"]`)?.focus();
  });
  document.addEventListener("focusin", ({ target }) => target.matches(".fold") || unfold(target));

  window.hbkmr = { ...window.hbkmr, unfold };
})();
