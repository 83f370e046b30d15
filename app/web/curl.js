// Requests as curl commands, for a POSIX shell.
import { addressOf, mediaTypeOf } from "./api.js";
import { currentKey } from "./key.js";

const dialog = document.getElementById("curl");

const quoted = (text) => `'${text.replaceAll("'", String.raw`'\''`)}'`;

function data({ json, file }) {
  if (file instanceof File) return `--data-binary ${quoted(`@./${file.name}`)}`;
  return `--data-raw ${quoted(json ? JSON.stringify(json) : file)}`;
}

function command(request) {
  return [
    `curl -sS ${quoted(addressOf(request))}`,
    // Commands get pasted into chats and tickets, so the key itself stays out.
    ...(currentKey() ? ['-H "Authorization: Bearer $RATESMITH_API_KEY"'] : []),
    `-H ${quoted(`Content-Type: ${mediaTypeOf(request)}`)}`,
    data(request),
  ].join(" \\\n  ");
}

/** Copies the commands, and shows them. Only a page on localhost or HTTPS has a clipboard. */
export async function copyAsCurl(requests) {
  const [text, status] = dialog.querySelectorAll("textarea, [role=status]");
  text.value = `${requests.map(command).join("\n\n")}\n`;
  status.textContent = "";
  dialog.showModal();
  text.select();
  text.scrollTop = 0;
  try {
    await navigator.clipboard.writeText(text.value);
    status.textContent = "Copied.";
  } catch {
    status.textContent = "Press Ctrl+C to copy.";
  }
  if (currentKey()) status.append(" Set RATESMITH_API_KEY to your key before you run it.");
}
