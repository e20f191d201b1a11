import type { AdminCall } from '../accounts/demo-accounts.js';
import type { SecretFolder } from '../accounts/secret-folder.js';
import type { Address } from '../processes/addresses.js';
import { addressesOf } from './small-app.js';

// What the playground asks of the issuers' admin API.

export const clientIdOf = ({ name }: Address): string => `demo-${name.toLowerCase()}`;

/** Makes the app's client if it is missing, and moves it if the demo's ports have moved. Other changes to it stand. */
export async function registerApp(call: AdminCall, app: Address, secrets: SecretFolder): Promise<void> {
  const [client_id, addresses] = [clientIdOf(app), addressesOf(app.url)];
  const path = `/api/v1/clients/${client_id}`;
  let answer = await call('GET', path);
  if (answer.status === 404) {
    answer = await call('POST', '/api/v1/clients', { client_id, audiences: ['inventory'], ...addresses });
  } else {
    if (answer.body.backchannel_logout_uri !== addresses.backchannel_logout_uri)
      await call('PATCH', path, addresses);
    if (secrets.read(client_id) === undefined) answer = await call('POST', `${path}/secret`, {});
  }
  if (answer.body.client_secret) secrets.write(client_id, answer.body.client_secret);
}

/** The link goes by mail alone, since anyone on this machine can open the page. Resolves to what to tell them. */
export async function invite(call: AdminCall, email: string, role: string): Promise<string> {
  const path = `/api/v1/users/${encodeURIComponent(email)}`;
  const created = await call('POST', '/api/v1/users', { username: email, email, role });
  if (created.status !== 201 && created.status !== 409) throw new Error(created.body.message);
  if (created.status === 409 && (await call('GET', path)).body.role !== role)
    throw new Error('Someone with another role has that name.');
  const { body } = await call('POST', `${path}/links`, { purpose: 'invite' });
  if (!body.mailed) throw new Error(body.mail_error ?? body.message ?? 'That account has no address.');
  return `${email} is invited. Open the link in the mail, and choose a password.`;
}
