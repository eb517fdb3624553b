// Plots are slow to draw. New ones go in one at a time, those in view first, so the page answers meanwhile.
(() => {
  const waiting = new Map(); // the Graph component of each empty place, by the place's id
  const nextPaint = () => new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
  let drawing = false;

  // Takes the plot out of a place (display.plot) that is about to be shown, unless it has one to update.
  function hold(place, id) {
    place.props.id = id;
    if (document.getElementById(id)?.firstChild) return;
    waiting.set(id, place.props.children);
    place.props.children = null;
    if (!drawing) drawAll();
  }

  async function drawAll() {
    drawing = true;
    while (waiting.size) {
      await nextPaint();
      for (const id of waiting.keys()) if (!document.getElementById(id)) waiting.delete(id);
      const places = [...waiting.keys()].map((id) => document.getElementById(id));
      const place = places.find(isInView) ?? places[0];
      if (!place) break;
      // The rest of the page comes before plots that nobody can see yet.
      if (!isInView(place) && document.body.hasAttribute("data-working")) continue;
      window.dash_clientside.set_props(place.id, { children: waiting.get(place.id) });
      waiting.delete(place.id);
    }
    drawing = false;
  }

  function isInView(place) {
    const { top, bottom } = place.getBoundingClientRect();
    return bottom > 0 && top < innerHeight;
  }

  window.hbkmr = { ...window.hbkmr, hold };
})();
