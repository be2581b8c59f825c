// Every page works without this script. It adds dropping, filtering, and a sign that a form is on its way.
for (const zone of document.querySelectorAll(".drop")) {
  const input = zone.querySelector("input");
  const check = () => {
    const size = [...input.files].reduce((sum, file) => sum + file.size, 0);
    const most = input.dataset.most;
    input.setCustomValidity(size > most ? `That is more than ${most / 1e6} MB. Zip the files, or add fewer.` : "");
  };
  input.onchange = check;
  zone.ondragover = (event) => { event.preventDefault(); zone.classList.add("dragged"); };
  zone.ondragleave = () => zone.classList.remove("dragged");
  zone.ondrop = (event) => {
    event.preventDefault();
    zone.classList.remove("dragged");
    input.files = event.dataTransfer.files;
    check();
  };
  input.form.onsubmit = () => {
    const bar = Object.assign(document.createElement("progress"), { ariaLabel: "Sending the files" });
    input.form.append(bar);
    addEventListener("pagehide", () => bar.remove());
  };
}
for (const box of document.querySelectorAll("[data-filters]")) {
  box.onkeydown = (event) => event.key != "Enter";
  box.oninput = () => {
    for (const row of document.getElementById(box.dataset.filters).tBodies[0].rows)
      row.hidden = !row.dataset.text.toLowerCase().includes(box.value.toLowerCase()) && !row.querySelector("input:checked");
  };
}
