// Upload areas (controls.upload_area). A file is streamed to the server, so its size does not trouble the tab.
(() => {
  const areaOf = (event) => event.target.closest?.("[data-upload]:enabled");
  const megabytes = (bytes) => `${Math.ceil(bytes / 1e6).toLocaleString("en")} MB`;

  function upload(area, file) {
    const { act, complain } = window.hbkmr;
    if (!file || "progress" in area.dataset) return;
    if (file.size > Number(area.dataset.limit)) {
      const sizes = `is ${megabytes(file.size)}, and the limit is ${megabytes(area.dataset.limit)}`;
      return complain(`“${file.name}” ${sizes}. Save it with fewer columns, or compress it with gzip.`);
    }
    const show = (fraction) => {
      area.dataset.progress = "";
      area.style.setProperty("--done", fraction);
    };
    const url = new URL(area.dataset.upload, location);
    url.searchParams.set("filename", file.name);
    const request = new XMLHttpRequest();
    request.open("PUT", url);
    request.responseType = "json";
    request.upload.onprogress = ({ loaded, total }) => show(loaded / total);
    request.onloadend = () => {
      delete area.dataset.progress;
      if (request.status === 201) act([...JSON.parse(area.dataset.then), request.response]);
      else complain(request.response?.error ?? `“${file.name}” did not reach the server. Try again.`);
    };
    show(0);
    request.send(file);
  }

  document.addEventListener("click", (click) => {
    const area = areaOf(click);
    if (!area) return;
    const chooser = Object.assign(document.createElement("input"), { type: "file" });
    chooser.onchange = () => upload(area, chooser.files[0]);
    chooser.click();
  });
  // A file dropped beside the area would otherwise replace the page.
  document.addEventListener("dragover", (drag) => {
    drag.preventDefault();
    areaOf(drag)?.classList.add("over");
  });
  document.addEventListener("dragleave", (drag) => areaOf(drag)?.classList.remove("over"));
  document.addEventListener("drop", (drop) => {
    if (!drop.dataTransfer.files.length) return;
    drop.preventDefault();
    const area = areaOf(drop);
    area?.classList.remove("over");
    if (area) upload(area, drop.dataTransfer.files[0]);
  });
})();
