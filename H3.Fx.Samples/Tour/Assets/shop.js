import { follow } from "./h3fx.js";

const account = document.querySelector("#account");

// Markup that is already there stays, and with it the keyboard's focus and a click that is under way.
function show(html) {
  const next = Object.assign(account.cloneNode(), { innerHTML: html });
  if (!next.isEqualNode(account)) account.replaceChildren(...next.childNodes);
}

try {
  await follow("shop/live", {
    // Each connection begins with the whole list, as the server renders and escapes it. So a reset loses nothing.
    message: ({ data }) => show(data),
    "topic-reset": () => {},
  }, {
    pauseWhenHidden: true,

    // A page that does not listen would not hear of a sign-out, so it keeps nothing to show.
    onState: (state, failure) => (state === "paused" || failure) && show("<p>Connecting…</p>"),
  });
} catch (error) {
  show(error.status === 401
    ? '<p>You are signed out. <a href="shop">Sign in</a></p>'
    : '<p>The list could not be kept up to date. <a href="shop">Load it again</a></p>');
}
