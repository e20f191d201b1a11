// A service that enforces the fleet's policy. `GET /<operation>` answers as a route with that operation would.
import { createServer } from 'node:http';
import { ERROR_STATUS } from '@keymesh/token';
import { createVerifier } from '@keymesh/verifier';

const verifier = await createVerifier({ redis: process.env.KEYMESH_REDIS_URL, policy: 'fleet' });

async function statusOf({ url, headers }) {
  if (url === '/readyz') return verifier.health().ready ? 200 : 503;
  return verifier.verify(headers.authorization.slice(7), { operation: url.slice(1) }).then(
    () => 200,
    ({ code }) => ERROR_STATUS[code] ?? 500,
  );
}

createServer(async (request, response) => response.writeHead(await statusOf(request)).end()).listen(
  Number(process.env.KEYMESH_PORT),
  '127.0.0.1',
);
