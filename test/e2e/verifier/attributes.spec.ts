import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { createVerifier, type Verifier } from '@keymesh/verifier';
import { requireToken as inExpress } from '@keymesh/verifier/express';
import { requireToken as inFastify } from '@keymesh/verifier/fastify';
import { requireToken as inFetch } from '@keymesh/verifier/fetch';
import { TestIssuer } from '@keymesh/verifier/testing';
import express from 'express';
import fastify from 'fastify';
import { onCleanup, request } from '../../support/index.js';

const where = { shelf: 'site', floor: 'site', box: 'site' };
const issuer = new TestIssuer({ policy: { roles: { keeper: { allow: [{ operation: 'put', where }] } } } });
const token = issuer.token('keeper', { site: ['north', 7] });
const rule = {
  operation: 'put',
  attributes: { shelf: 'params.shelf', floor: 'query.floor', box: 'body.box.id' },
};

let verifier: Verifier;
beforeAll(async () => {
  verifier = await createVerifier({ source: issuer.source, policy: 'fleet' });
  onCleanup(() => verifier.close());
});

async function startExpress() {
  const server = express()
    .post('/:shelf', express.json(), inExpress(verifier, rule), (_request, response) => void response.end())
    .listen(0, '127.0.0.1');
  onCleanup(() => server.close().closeAllConnections());
  await once(server, 'listening');
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

function startFastify() {
  const app = fastify({ forceCloseConnections: true });
  onCleanup(() => app.close());
  app.post('/:shelf', { preHandler: inFastify(verifier, rule) }, () => '');
  return app.listen({ port: 0, host: '127.0.0.1' });
}

test.each([startExpress, startFastify])('%p reads the path, the query and the body', async (start) => {
  const url = await start();
  const put = async (path: string, json?: object) =>
    (await request(url + path, { method: 'POST', token, json })).status;
  const box = { box: { id: 7 } };
  expect(await put('/north?floor=7', box)).toBe(200);
  expect(await put('/south?floor=7', box)).toBe(403);
  expect(await put('/north?floor=8', box)).toBe(403);
  expect(await put('/north?floor=7&floor=7', box)).toBe(403);
  expect(await put('/north?floor=7', { box: null })).toBe(403);
  expect(await put('/north?floor=7')).toBe(403);
});

test("a fetch handler reads the URL's query, and the parameters that come beside the request", async () => {
  const box = ({ headers }: Request) => headers.get('x-box');
  const handler = inFetch<unknown, [{ params: object }]>(
    verifier,
    { ...rule, attributes: { ...rule.attributes, box } },
    () => new Response(),
  );
  const put = async (shelf: string, query: string, id = '7') => {
    const headers = { authorization: `Bearer ${token}`, 'x-box': id };
    return (await handler(new Request(`http://localhost/?${query}`, { headers }), { params: { shelf } }))
      .status;
  };
  expect(await put('north', 'floor=%37')).toBe(200);
  expect(await put('south', 'floor=7')).toBe(403);
  expect(await put('north', '?floor=7')).toBe(403);
  expect(await put('north', '#?floor=7')).toBe(403);
  expect(await put('north', 'floor=8&floor=7')).toBe(403);
  expect(await put('north', 'floor=7', '8')).toBe(403);
});
