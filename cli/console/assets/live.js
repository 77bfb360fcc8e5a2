// Keeps a page up to date: on each event it fetches the page again, and changes only what differs.

const app = /** @type {HTMLElement} */ (document.getElementById('app'));
const connection = /** @type {HTMLElement} */ (document.getElementById('connection'));

/** @type {EventSource | undefined} */
let events;
let fetching = false;
let stale = false;

/**
 * Makes `node` like `model` in place, so that focus, typed text, scrolling and open details stay as they are.
 * @param {ChildNode} node
 * @param {ChildNode} model
 */
function morph(node, model) {
  if (node.isEqualNode(model)) return;
  if (!(node instanceof Element && model instanceof Element) || node.nodeName !== model.nodeName) {
    return node.replaceWith(model);
  }
  for (const name of new Set([...node.getAttributeNames(), ...model.getAttributeNames()])) {
    const value = model.getAttribute(name);
    if (name === 'open' || value === node.getAttribute(name)) continue;
    if (value === null) node.removeAttribute(name);
    else node.setAttribute(name, value);
  }
  morphChildren(node, [...model.childNodes]);
}

/** @param {Node} node */
const keyOf = (node) => (node instanceof Element && node.matches('section') ? node.getAttribute('aria-label') : null);

/**
 * Sections are paired by their titles, and all else by position.
 * @param {Element} parent
 * @param {ChildNode[]} models
 */
function morphChildren(parent, models) {
  const keys = new Set(models.map(keyOf)).add(null);
  for (const child of Array.from(parent.childNodes)) if (!keys.has(keyOf(child))) child.remove();
  for (const [index, model] of models.entries()) {
    const child = parent.childNodes[index];
    if (child && keyOf(child) === keyOf(model)) morph(child, model);
    else parent.insertBefore(model, child ?? null);
  }
  while (parent.childNodes.length > models.length) parent.lastChild?.remove();
}

/** @param {boolean} live */
function showConnection(live) {
  const text = live ? 'Live' : 'Disconnected, retrying';
  connection.className = live ? 'badge good' : 'badge bad';
  if (connection.textContent !== text) connection.textContent = text;
}

async function refresh() {
  stale = fetching;
  if (fetching) return;
  fetching = true;
  try {
    const page = new DOMParser().parseFromString(await (await fetch(location.href)).text(), 'text/html');
    const model = page.getElementById('app');
    if (model) morph(app, model);
    document.title = page.title || document.title;
    showConnection(model !== null);
    highlight();
  } catch {
    showConnection(false);
  }
  fetching = false;
  if (stale) await refresh();
}

/** A browser has few connections for one host, so a hidden tab gives its own up. */
function listen() {
  events?.close();
  if (document.hidden) return;
  events = new EventSource('/events');
  events.addEventListener('message', () => void refresh());
  events.addEventListener('error', () => showConnection(false));
}

function countDown() {
  for (const element of app.querySelectorAll('[data-until]')) {
    const left = Math.max(0, Date.parse(element.getAttribute('data-until') ?? '') - Date.now()) / 1000;
    if (element instanceof HTMLProgressElement) element.value = element.max - left;
    else element.textContent = String(Math.ceil(left));
  }
}

/** Fades all of the graph but the node under the pointer or the keyboard, and its neighbours. */
function highlight() {
  const id = app.querySelector('.node:hover, .node:focus-visible')?.getAttribute('data-node');
  const near = new Set([id]);
  for (const edge of app.querySelectorAll('.edge')) {
    const ends = [edge.getAttribute('data-from'), edge.getAttribute('data-to')];
    const faded = edge.classList.toggle('faded', Boolean(id && !ends.includes(id)));
    if (!faded) for (const end of ends) near.add(end);
  }
  for (const node of app.querySelectorAll('.node')) {
    node.classList.toggle('faded', Boolean(id) && !near.has(node.getAttribute('data-node')));
  }
}

for (const type of ['pointerover', 'focusin', 'focusout']) app.addEventListener(type, highlight);
document.addEventListener('visibilitychange', listen);
setInterval(countDown, 500);
listen();
