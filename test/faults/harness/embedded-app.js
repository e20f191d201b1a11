// A Nest app on Express with an embedded issuer. It answers the routes that the traffic calls as the server does, so
// the same ledger can judge it. Its instances share a folder with a file for each user.
import 'reflect-metadata';
import { existsSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { KeymeshModule, TokenVerifier } from '@keymesh/guard';
import { IssuerStatus, KeymeshIssuerModule, Sessions } from '@keymesh/issuer';
import { ERROR_STATUS, KeymeshError } from '@keymesh/token';
import { NestFactory } from '@nestjs/core';

const { env } = process;
const { KEYMESH_REDIS_URL: redis, KEYMESH_TRUST: trust } = env;
let fatalEvent;
const issuer = KeymeshIssuerModule.forRoot({
  redis,
  realm: 'app',
  roles: ['local_client', 'local_admin'],
  refreshGrace: env.KEYMESH_REFRESH_GRACE,
  waitReplicas: Number(env.KEYMESH_WAIT_REPLICAS ?? 0),
  sharded: env.SHARDED === 'true',
  trust,
  identity: env.KEYMESH_IDENTITY,
  // A change on a shard is audited before its revocation goes to the registry, so this dies between the two.
  onAudit: ({ event }) => event === fatalEvent && process.kill(process.pid, 'SIGKILL'),
});
const root = { module: class App {}, imports: [issuer, KeymeshModule.forRoot({ redis, trust })] };
const app = (await NestFactory.create(root)).useBodyParser('json').enableShutdownHooks();
const [sessions, verifier, status] = [Sessions, TokenVerifier, IssuerStatus].map((name) => app.get(name));

const fileOf = (username) => join(env.USERS_FOLDER, username);

function load(username) {
  if (!existsSync(fileOf(username))) throw new KeymeshError('not_found', 'There is no such user.');
  return JSON.parse(readFileSync(fileOf(username), 'utf8'));
}

function save(user) {
  const draft = fileOf(`draft-${process.pid}`);
  writeFileSync(draft, JSON.stringify(user));
  renameSync(draft, fileOf(user.username));
  return user;
}

function route(method, path, success, handle) {
  app.getHttpAdapter()[method](path, async (request, response) => {
    try {
      const answer = await handle(request);
      response.status(success).json(answer);
    } catch ({ code, message }) {
      response.status(ERROR_STATUS[code] ?? 500).set('retry-after', '1');
      response.json({ error: code, message });
    }
  });
}

route('get', '/healthz', 200, () => ({}));
route('get', '/readyz', 200, () => {
  const { reason } = status.health();
  if (reason) throw new KeymeshError('unavailable', reason);
});

route('post', '/die-at', 204, ({ body }) => void (fatalEvent = body.event));

route('post', '/api/v1/login', 200, ({ body: { username, audience } }) =>
  // Its admin routes are open, so any text will do for the admin's token.
  audience ? { token: 'none' } : sessions.start({ subject: username, role: load(username).role }),
);
route('post', '/api/v1/refresh', 200, ({ body }) => sessions.refresh(body.refresh_token));
route('post', '/api/v1/logout', 204, async ({ headers }) =>
  sessions.end(await verifier.verify(headers.authorization.slice('Bearer '.length))),
);

route('post', '/api/v1/users', 201, ({ body: { username, role } }) => save({ username, role }));
route('get', '/api/v1/users', 200, () => readdirSync(env.USERS_FOLDER));
route('get', '/api/v1/users/:name', 200, ({ params }) => load(params.name));
route('patch', '/api/v1/users/:name', 200, async ({ params: { name }, body }) => {
  await (body.disabled ? sessions.endAll(name) : sessions.update(name, body));
  return save({ ...load(name), ...body });
});
route('delete', '/api/v1/users/:name', 204, async ({ params: { name } }) => {
  await sessions.endAll(name);
  rmSync(fileOf(name));
});

await app.listen(Number(env.KEYMESH_PORT), '127.0.0.1');
