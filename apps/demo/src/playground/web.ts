import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';

// What the playground's three small sites share.

const MAX_FORM_LENGTH = 16_384;
const STYLE = `
  :root { color-scheme: light dark; font: 1rem/1.5 system-ui, sans-serif; --accent: light-dark(#0f6b5c, #5cc9b2) }
  body { margin: 0; background: light-dark(#f6f7f6, #111514); color: light-dark(#18211f, #e5ebe9) }
  main { max-width: 38rem; margin: 3rem auto; padding: 0 1rem; overflow-wrap: anywhere }
  section { margin: 1rem 0; padding: 0.25rem 1.25rem; border-radius: 10px; background: light-dark(#fff, #191e1d);
    border: 1px solid light-dark(#e0e5e3, #2b3331) }
  h2 { font-size: 1.1rem }
  a { color: var(--accent) }
  form { display: flex; flex-wrap: wrap; gap: 0.5rem; margin: 1rem 0 }
  label { width: 100% }
  input, button { padding: 0.5rem 0.9rem; border: 1px solid light-dark(#87928e, #6a7773); border-radius: 6px; font: inherit }
  input { flex: 1; min-width: 10rem }
  button { border-color: var(--accent); background: var(--accent); color: light-dark(#fff, #111514); cursor: pointer }
  [role='status'], [role='alert'] { padding-left: 0.75rem; border-left: 4px solid var(--accent) }
  [role='alert'] { border-color: light-dark(#b02a2a, #f5968f) }`;

export interface Visit {
  readonly request: IncomingMessage;
  readonly response: ServerResponse;
  readonly url: URL;
}

/** By method and path, such as `GET /`. */
export type Routes = Readonly<Record<string, (visit: Visit) => void | Promise<void>>>;

export const escapeHtml = (text: string): string =>
  text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);

/** `body` is HTML. */
export function sendPage(response: ServerResponse, title: string, body: string, status = 200): void {
  response.writeHead(status, {
    'content-type': 'text/html; charset=utf-8',
    'content-security-policy':
      "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'",
    'cache-control': 'no-store',
  });
  response.end(`<!doctype html><html lang="en"><meta name="viewport" content="width=device-width, initial-scale=1">
    <title>${escapeHtml(title)}</title><link rel="icon" href="data:,"><style>${STYLE}</style>
    <main><h1>${escapeHtml(title)}</h1>${body}</main></html>`);
}

export function redirect(response: ServerResponse, location: string | URL): void {
  response.writeHead(303, { location: String(location) }).end();
}

export async function readForm(request: IncomingMessage): Promise<URLSearchParams> {
  let form = '';
  for await (const chunk of request.setEncoding('utf8')) {
    form += chunk as string;
    if (form.length > MAX_FORM_LENGTH) throw new Error('The form is too long.');
  }
  return new URLSearchParams(form);
}

async function route(
  site: string,
  routes: Routes,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const { method = '', headers } = request;
  const problem = (title: string, message: string, status: number): void =>
    sendPage(
      response,
      title,
      `<p role="alert">${escapeHtml(message)}</p><p><a href="${site}">Start again</a></p>`,
      status,
    );
  try {
    const url = new URL(site + (request.url ?? ''));
    const handle = routes[`${method} ${url.pathname}`];
    if (!handle) problem('Not found', 'There is no such page.', 404);
    else if (headers.origin !== undefined && headers.origin !== site)
      problem('Refused', `This form works only from ${site}.`, 403);
    // Cookies belong to one host name, and localhost is another than 127.0.0.1.
    else if (method === 'GET' && headers.host !== url.host) redirect(response, url);
    else await handle({ request, response, url });
  } catch (error) {
    const { message, error_description = message } = error as Error & { error_description?: string };
    problem('That did not work', error_description, 400);
  }
}

/** On loopback alone. It keeps no process alive. */
export async function serve(site: string, routes: Routes): Promise<Server> {
  const server = createServer((request, response) => void route(site, routes, request, response));
  server.unref().on('connection', (socket) => socket.unref());
  await once(server.listen(Number(new URL(site).port), '127.0.0.1'), 'listening');
  return server;
}
