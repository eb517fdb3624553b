// The browser's half of exchange.py. One request is in flight at a time, so actions run in the order in which
// they were made, and a reply never overwrites something that the user did after it was asked for.
(() => {
  const LONGEST_WAIT_MS = 5000; // between polls, however crowded the server
  const BACKOFF_FACTOR = 30; // an idle tab takes at most about a thirtieth of the server's time
  const REPLY_GRACE_MS = 2000; // for Dash to pass on a reply that has arrived
  const EDIT_GRACE_MS = 1500; // for Dash to pass on what was typed in a field that has been left
  const setProps = (id, props) => window.dash_clientside.set_props(id, props);
  const address = () => location.pathname + location.search;

  const events = []; // waiting to be sent
  const values = new Map(); // each field's value as last drawn or sent
  let shown = { held: {} }; // the last reply that was drawn
  let sent = null; // the request in flight
  let typedIn = null; // the field whose text has changed, until that has been sent
  const heldBack = []; // clicks that must follow it
  let backoff = 0;
  let timer;

  function send() {
    if (sent) return;
    clearTimeout(timer);
    const { event, path = location.pathname } = events.shift() ?? {};
    const { held, version, pending } = shown;
    sent = { url: path + location.search, event, held, version, pending, at: performance.now() };
    document.body.toggleAttribute("data-working", Boolean(event || heldBack.length || shown.partial) || sent.url !== shown.url);
    setProps("request", { data: sent });
  }

  function act(event) {
    events.push({ event, path: location.pathname });
    send();
  }

  // Leaving a field for a button reports the click first, though the button must act on what was typed.
  function actAfterTyping(event) {
    if (!typedIn) return act(event);
    heldBack.push({ event, path: location.pathname });
    document.body.toggleAttribute("data-working", true);
    setTimeout(() => heldBack.length && release(), EDIT_GRACE_MS);
  }

  function release() {
    typedIn = null;
    events.push(...heldBack.splice(0));
    send();
  }

  const isUnderWay = (event) => [sent, ...events, ...heldBack].some((other) => JSON.stringify(other?.event) === JSON.stringify(event));

  function complain(message) {
    setProps("toasts", { sendNotifications: [{ action: "show", id: `toast-${performance.now()}`, color: "red", message }] });
  }

  function receive(reply) {
    if (!reply || !sent) return send();
    noteEnd(fetches.takeRecords());
    const { took = 0 } = sent;
    const quiet = !sent.event && sent.url === shown.url && sent.version === reply.version && !shown.partial;
    if (sent.event) backoff = 0;
    if (document.getElementById("offline").firstChild) setProps("offline", { children: null });
    if (reply.error) complain(reply.error);

    const stayed = sent.url === address();
    if (stayed && reply.url !== address()) {
      const moved = sent.event && new URL(reply.url, location).pathname !== location.pathname;
      history[moved ? "pushState" : "replaceState"](null, "", reply.url);
    }
    const current = stayed && !events.length;
    if (current) draw(reply);
    sent = null;
    if (!current || reply.partial) return send();
    setTimeout(() => sent || heldBack.length || document.body.removeAttribute("data-working")); // once React has drawn
    // A server that is slow to say "nothing new" is crowded, so it is asked less often.
    if (quiet) backoff = Math.min(LONGEST_WAIT_MS, BACKOFF_FACTOR * took);
    timer = setTimeout(() => document.hidden || send(), Math.max(backoff, 1000 * shown.wait));
  }

  function draw(reply) {
    const arrived = shown.url && shown.url.split("?")[0] !== location.pathname;
    shown = reply;
    document.title = reply.title;
    for (const [slot, text] of reply.slots) {
      if (isSearchedIn(slot)) {
        forget(slot);
        continue;
      }
      const children = JSON.parse(text);
      prepare(slot, children);
      setProps(slot, { children });
    }
    for (const panel of document.querySelectorAll(".panel")) {
      panel.ariaBusy = reply.dimmed.includes(panel.id) ? "true" : null;
    }
    if (arrived) {
      window.scrollTo(0, 0);
      document.getElementById("main").focus({ preventScroll: true });
    }
  }

  // Have the server send a slot again, whether or not it has changed there.
  function forget(slot) {
    shown = { ...shown, version: null, held: { ...shown.held, [slot]: "" } };
  }

  // Dash says nothing when a callback fails, so its requests are watched. One that ends with no reply means
  // that the server is away, or that the sign-in is over.
  const fetches = new PerformanceObserver((ended) => noteEnd(ended.getEntries()));
  fetches.observe({ type: "resource" });

  function noteEnd(entries) {
    const ours = sent && entries.find(({ name, startTime }) => name.includes("_dash-update-component") && startTime >= sent.at);
    if (!ours) return;
    sent.took = ours.duration; // which leaves out the time for which the browser was busy drawing plots
    setTimeout(recover, REPLY_GRACE_MS, sent);
  }

  async function recover(request) {
    if (sent !== request) return;
    const probe = await fetch(address(), { method: "HEAD", redirect: "manual" }).catch(() => null);
    if (sent !== request) return;
    if (probe?.type === "opaqueredirect" || probe?.status === 401) return location.reload();
    if (request.event) complain("The server did not answer, so that may not have been done.");
    setProps("offline", { children: "Cannot reach the server. Your work is saved. Trying again…" });
    for (const slot of Object.keys(shown.held)) if (request.event && slot !== "main") forget(slot);
    sent = null;
    send();
  }

  function* components(tree) {
    for (const node of [tree].flat(Infinity)) {
      if (!node?.props) continue;
      yield node;
      yield* components(node.props.children);
    }
  }

  function prepare(slot, tree) {
    let plots = 0;
    for (const node of components(tree)) {
      const { id, value = null } = node.props;
      if (id?.field) values.set(id.field, JSON.stringify(value));
      if (node.props.className === "plot") window.hbkmr.hold(node, `${slot}-plot-${++plots}`);
    }
  }

  // Someone who adds columns by keyboard is typing the next name by the time that the last one is answered.
  function isSearchedIn(slot) {
    const input = document.activeElement;
    return input.matches(".mantine-MultiSelect-inputField") && input.value && input.closest(`#${slot}`)?.matches(".panel > div");
  }

  const decode = (choice) => (Array.isArray(choice) ? choice.map(decode) : JSON.parse(choice));

  // Dash calls this when fields appear as well as when one is edited.
  function edited() {
    for (const { id, value = null } of window.dash_clientside.callback_context.inputs_list[0]) {
      if (values.get(id.field) === JSON.stringify(value)) continue;
      values.set(id.field, JSON.stringify(value));
      const slot = document.getElementById(JSON.stringify(id))?.closest(".panel > div, #bar");
      if (slot) forget(slot.id); // so that a value which the server refuses is put back
      act([...JSON.parse(decodeURIComponent(id.field)), id.kind === "choice" ? decode(value) : value]);
      if (id.field === typedIn) release();
    }
  }

  function follow(link) {
    const analysis = (path) => path.slice(0, path.lastIndexOf("/"));
    const options = analysis(link.pathname) === analysis(location.pathname) ? location.search : "";
    if (link.pathname !== location.pathname) history.pushState(null, "", link.pathname + options);
    send();
  }

  document.addEventListener("click", (click) => {
    const target = click.target.closest("[data-event], [data-link], [data-open], [data-close], [data-table]");
    if (!target) return;
    const { event, link, open, close, table } = target.dataset;
    if (table !== undefined) target.search = location.search;
    if (link !== undefined && !(click.ctrlKey || click.metaKey || click.shiftKey)) {
      click.preventDefault();
      follow(target);
    }
    if (open) document.getElementById(open).showModal();
    if (close !== undefined) target.closest("dialog").close();
    // A double click is one click, and so is an impatient second one.
    if (event && click.detail < 2 && !isUnderWay(JSON.parse(event))) actAfterTyping(JSON.parse(event));
  });
  document.addEventListener("input", ({ target }) => {
    const { field, kind } = target.id.startsWith("{") ? JSON.parse(target.id) : {};
    if (kind === "typed") typedIn = target.value === String(JSON.parse(values.get(field) ?? null) ?? "") ? null : field;
  });
  window.addEventListener("popstate", send);
  document.addEventListener("visibilitychange", () => shown.url && !document.hidden && send());

  window.hbkmr = { ...window.hbkmr, act, complain };
  window.dash_clientside ??= {};
  window.dash_clientside.hbkmr = { receive, edited };
})();
