const list = document.querySelector("#notes");
const events = new EventSource(`/events?after=${list.dataset.last}`);
events.addEventListener("open", () => list.dataset.live = "yes");
// The server has escaped the markup.
events.addEventListener("note", ({ data }) => list.insertAdjacentHTML("afterbegin", data));
