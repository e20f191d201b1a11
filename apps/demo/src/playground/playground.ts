import type { SecretFolder } from '../accounts/secret-folder.js';
import type { Addresses } from '../processes/addresses.js';
import { clientIdOf } from './admin-steps.js';
import { SmallApp } from './small-app.js';
import { escapeHtml, readForm, type Routes, sendPage, serve, type Visit } from './web.js';

interface PlaygroundOptions {
  readonly addresses: Addresses;
  /** Where browsers find the issuers. */
  readonly issuerUrl: string;
  /** By client id. An app that could not be registered has none. */
  readonly secrets: SecretFolder;
  /** Resolves to what to tell the visitor. */
  invite(email: string): Promise<string>;
}

const TITLE = 'Try Keymesh';
const NOT_REGISTERED =
  'The two apps are not registered, because the demo could not log in as the admin. Delete .keymesh to start afresh.';

const link = (url: string, label: string): string => `<a href="${escapeHtml(url)}">${escapeHtml(label)}</a>`;

function homePage({ addresses: { apps }, issuerUrl, secrets }: PlaygroundOptions, outcome = ''): string {
  const [first, second] = apps.map(({ url, name }) => link(url, name)) as [string, string];
  return `<p>These steps work with a user whom you invite, or with one that the terminal lists.</p>
    <section><h2>1. Invite someone</h2>
      <p>Any address will do: the demo prints its mails in the terminal, unless you have set KEYMESH_SMTP_URL.</p>
      <form method="post" action="/invitations"><label for="email">E-mail address</label>
        <input id="email" name="email" type="email" value="ann@example.com" required><button>Invite</button></form>
      ${outcome}</section>
    <section><h2>2. Log in</h2>
      <p>The ${link(`${issuerUrl}/login`, 'login page')} leads to your account, where you can add a second factor.</p></section>
    <section><h2>3. Use two apps with one login</h2>
      ${
        apps.some((app) => !secrets.read(clientIdOf(app)))
          ? `<p role="alert">${NOT_REGISTERED}</p>`
          : `<p>Sign in to ${first}, and then to ${second}, which asks for no password. Each calls the inventory service
               with your token. Sign out of either, and reload the other.</p>`
      }</section>
    <section><h2>4. See what happened</h2>
      <p>The ${link(`${issuerUrl}/console`, 'console')} shows the admin each session and event.</p></section>`;
}

function homeRoutes(options: PlaygroundOptions): Routes {
  async function invite({ request, response }: Visit): Promise<void> {
    const email = (await readForm(request)).get('email')?.trim() ?? '';
    const [role, message] = await options.invite(email).then(
      (done) => ['status', done] as const,
      (error: unknown) => ['alert', (error as Error).message] as const,
    );
    const outcome = `<p role="${role}">${escapeHtml(message)}</p>`;
    sendPage(response, TITLE, homePage(options, outcome), role === 'alert' ? 400 : 200);
  }
  return {
    'GET /': ({ response }) => sendPage(response, TITLE, homePage(options)),
    'POST /invitations': invite,
  };
}

/** Serves the page on which to try it all, and its two apps, in this process. Resolves to its address, or why it has none. */
export async function startPlayground(options: PlaygroundOptions): Promise<string> {
  const { addresses, issuerUrl, secrets } = options;
  const { playground, apps, inventory } = addresses;
  try {
    for (const app of apps) {
      const [clientId, others] = [clientIdOf(app), [...apps.filter((other) => other !== app), playground]];
      const clientSecret = secrets.read(clientId);
      const links = Object.fromEntries(others.map(({ name, url }) => [name, url]));
      if (clientSecret === undefined) continue;
      const settings = { ...app, clientId, clientSecret, issuerUrl, inventoryUrl: inventory.url, links };
      await serve(app.url, new SmallApp(settings).routes);
    }
    await serve(playground.url, homeRoutes(options));
    return playground.url;
  } catch (error) {
    // The rest of the demo does not need these ports.
    const { code, port } = error as { code?: string; port?: number };
    if (port === undefined) throw error;
    return `not started: port ${port} cannot be used (${code ?? 'error'}). --base-port moves it`;
  }
}
