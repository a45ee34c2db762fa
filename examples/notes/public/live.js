const list = document.querySelector("#notes");
const events = new EventSource(`/events?after=${list.dataset.after}`);
events.addEventListener("open", () => list.dataset.live = "yes");
events.addEventListener("missed", () => location.reload());
events.addEventListener("message", ({ data }) => {
  const { id, html } = JSON.parse(data);
  // The page may have come with this note. The server has escaped the markup.
  if (!document.getElementById(id)) list.insertAdjacentHTML("afterbegin", html);
});
