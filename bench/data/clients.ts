import type { Issuer } from '../lab/issuer.js';

export const CLIENT_ID = 'orders';

/** Returns its secret. */
export async function addClient(issuer: Issuer): Promise<string> {
  const client = { client_id: CLIENT_ID, role: 'service', audiences: ['inventory'] };
  const token = await issuer.adminToken();
  return (await issuer.post<{ client_secret: string }>('/api/v1/clients', client, token)).client_secret;
}
