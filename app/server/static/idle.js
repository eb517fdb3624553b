// The idle timeout in the browser. The server keeps the clock, for all of a person's tabs. This tells it of reading
// and typing, which ask it for nothing, warns before the end, and then takes the data off the screen.
(() => {
  const address = new URL("../idle", document.currentScript.src);
  const period = 1000 * Number(new URL(document.currentScript.src).searchParams.get("seconds"));
  const REPORT_MS = period / 30; // the server notes activity at most twice as often
  const WARNING_MS = Math.min(120_000, period / 3);
  const TICK_MS = 1000;

  let ends = Date.now() + period; // by the wall clock, which runs on while a laptop sleeps
  let touched = 0;
  let reported = Date.now();
  let asking = false;

  const warning = Object.assign(document.createElement("div"), { id: "idle-warning", role: "alert" });
  document.body.append(warning);

  async function ask(isActive) {
    asking = true;
    if (isActive) reported = Date.now();
    const report = { method: "POST", headers: { "Content-Type": "application/json" }, body: "{}" };
    const response = await fetch(address, isActive ? report : {}).catch(() => null);
    if (response?.ok) ends = Date.now() + 1000 * (await response.json()).left;
    asking = response?.status === 401;
    // The same address leads to the sign-in page, and back. It may have answered a form, which must not be sent again.
    if (asking) location.replace(document.body.dataset.resume ?? location.pathname + location.search);
  }

  async function tick() {
    const now = Date.now();
    if (document.querySelector("[data-progress]")) touched = now; // an upload is under way
    // A dashboard field is saved when it is left, so one that was walked away from is left for its user.
    if (now - touched > WARNING_MS) {
      const field = document.activeElement;
      window.hbkmr?.finishTyping?.(); // which only the dashboard has, once it has loaded
      if (field !== document.activeElement) field.focus({ preventScroll: true });
    }
    const isNear = () => ends - Date.now() < WARNING_MS;
    const isActive = touched > reported && (isNear() || now - reported > REPORT_MS);
    if (!asking && (isActive || isNear())) await ask(isActive);
    const words = isNear() ? "You will be signed out soon. Press a key or move the pointer to stay. Your work is saved." : "";
    if (warning.textContent !== words) warning.textContent = words;
    // If the server cannot be asked, the data leaves the screen all the same.
    document.body.toggleAttribute("data-timed-out", ends < Date.now());
  }

  for (const kind of ["pointerdown", "pointermove", "keydown", "wheel", "input"]) {
    document.addEventListener(kind, () => (touched = Date.now()), { capture: true, passive: true });
  }
  setInterval(tick, TICK_MS);
})();
