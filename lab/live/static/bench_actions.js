// On every view of a server that has an analyser: how an action is sent, and the Withdraw button.
"use strict";

// Gives the server's answer. If the action failed, its `fault` says why, in HTML.
async function post(action, fields) {
  const failed = (text) => ({ fault: `<p class="warning">${text}</p>` });
  try {
    const response = await fetch(`/bench/${action}`, {
      method: "POST",
      body: new URLSearchParams(fields),
      headers: { "X-Antlab-Token": document.getElementById("bench-link").dataset.token },
      referrerPolicy: "same-origin", // or some browsers leave out the origin
    });
    return response.ok ? await response.json() : failed("This page is of an earlier run. Load it again.");
  } catch {
    return failed("The server has stopped. Run <code>antlab serve</code> again.");
  }
}

async function withdraw(place) {
  const sweep = place.dataset.sweepActions;
  const reason = prompt(`Withdraw sweep ${sweep}? It stays on record, but out of use. The reason:`);
  if (reason === null) return;
  const { fault } = await post("withdraw", { sweep, reason });
  if (fault) place.innerHTML = fault;
}

// A view is redrawn as the database changes, which empties the button's place.
new MutationObserver(() => {
  for (const place of document.querySelectorAll("[data-sweep-actions]:empty")) {
    const button = place.appendChild(document.createElement("button"));
    button.textContent = "Withdraw";
    button.onclick = () => withdraw(place);
  }
}).observe(document.body, { childList: true, subtree: true });
