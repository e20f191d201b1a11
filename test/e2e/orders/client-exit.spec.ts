import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { onCleanup, ROOT, runProcess } from '../../support/index.js';

const SCRIPT = `
  import { KeymeshClient } from '@keymesh/client';
  const url = process.argv[1];
  const options = { issuers: [url], clientId: 'a', clientSecret: 'b', audience: 'c', baseUrl: url, timeout: '1h' };
  console.log((await new KeymeshClient(options).fetch('/')).status);
`;

it('keeps a script alive through a Retry-After, and no longer than its call', async () => {
  let requests = 0;
  const server = createServer((_request, response) => {
    if (++requests === 1) response.writeHead(503, { 'retry-after': '1' });
    response.end(JSON.stringify({ access_token: 'token', expires_in: 600 }));
  }).listen(0, '127.0.0.1');
  onCleanup(() => server.close());
  await once(server, 'listening');

  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const result = await runProcess(process.execPath, ['--input-type=module', '-e', SCRIPT, url], {
    cwd: ROOT,
  });
  expect(result).toMatchObject({ code: 0, stdout: '200\n' });
});
