import { claimsOf, eventually, startCluster } from '../../support/index.js';

test('a token from before the token life was shortened stays revoked until it expires', async () => {
  const cluster = await startCluster({ services: ['inventory'], env: { KEYMESH_TOKEN_TTL: '1h' } });
  const { token, refresh_token } = await cluster.login(await cluster.createUser({ role: 'local_client' }));
  const { sid, iat, exp } = claimsOf(token);
  expect(exp - iat).toBe(3600);

  await cluster.issuer.stop();
  await cluster.issuer.start({ KEYMESH_TOKEN_TTL: '60' });
  const { body: shorter } = await cluster.issuer.request('/api/v1/refresh', { json: { refresh_token } });
  expect(shorter.expires_in).toBe(60);
  const ask = () => cluster.inventory.request('/api/v1/stock', { token });
  expect((await ask()).status).toBe(200);

  const logout = await cluster.issuer.request('/api/v1/logout', { method: 'POST', token: shorter.token });
  expect(logout.status).toBe(204);
  await eventually(async () => (await ask()).body.error === 'revoked_token');
  expect(Number(await cluster.redis.client.zscore('{keymesh}:revoked', sid))).toBeGreaterThanOrEqual(
    Number(exp) + 60,
  );
});
