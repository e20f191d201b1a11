import { randomBytes } from 'node:crypto';
import {
  CurrentPrincipal,
  CurrentToken,
  Operation,
  type Principal,
  StepUp,
  TokenVerifier,
} from '@keymesh/guard';
import { ApiKeys, KeymeshIssuerModule, Sessions } from '@keymesh/issuer';
import { API_KEY_BYTES, formatApiKey } from '@keymesh/token';
import { Controller, Get, Module, Scope } from '@nestjs/common';
import { bodyOf, eventually, request, startRedis } from '../../support/index.js';
import { outcome } from '../issuer/scene.js';
import { type AppOptions, startNestApp } from './nest-app.js';
import { apiKeys, issuer, keyFor } from './transports/cases.js';

@Controller()
class Reports {
  @Get()
  show(@CurrentPrincipal() principal: Principal, @CurrentToken() token: string) {
    return { ...principal, token };
  }

  @StepUp({ maxAge: '1h' })
  @Get('settings')
  settings() {}
}

@Controller('stock')
class Stock {
  @Operation('stock:read')
  @Get()
  list() {}
}

test("with true, an embedded issuer's key follows its owner, and stops when it is revoked", async () => {
  const shared = { redis: (await startRedis()).url, realm: 'shop' };
  const { app, url } = await startNestApp({
    keymesh: { ...shared, source: undefined, apiKeys: true, policy: { user: ['stock:read'] } },
    imports: [KeymeshIssuerModule.forRoot(shared)],
    controllers: [Reports, Stock],
  });
  const keys = app.get(ApiKeys);
  const exchange = jest.spyOn(keys, 'exchange');
  const { key, id } = await keys.create({ subject: 42, name: 'CI', claims: { plan: 'free' } });
  const headers = { 'x-api-key': key };
  const seen = await bodyOf(request(url, { headers }), 200);
  expect(seen).toMatchObject({ sub: 'shop:42', client_id: id, token: expect.stringMatching(/^ey/) });
  expect(outcome(await request(`${url}/settings`, { token: key }))).toBe(
    '401 insufficient_user_authentication',
  );
  expect(exchange).toHaveBeenCalledTimes(1);

  await app.get(Sessions).update(42, { claims: { plan: 'paid' } });
  await eventually(async () => (await bodyOf(request(url, { headers }), 200)).plan === 'paid');
  await keys.revoke(42, id);
  await eventually(async () => outcome(await request(url, { headers })) === '401 invalid_token');

  const { key: token } = await keys.create({ subject: 42, name: 'Agent', operations: ['stock:read'] });
  const answers = await Promise.all([request(`${url}/stock`, { token }), request(url, { token })]);
  expect(answers.map(outcome)).toEqual(['200', '403 forbidden']);

  const verifier = app.get(TokenVerifier);
  const { key: unseen } = await keys.create({ subject: 43, name: 'New' });
  const madeUp = () => verifier.verify(formatApiKey('shop', randomBytes(API_KEY_BYTES)));
  const flood = Promise.allSettled(Array.from({ length: 900 }, madeUp));
  expect(await verifier.verify(unseen)).toMatchObject({ sub: 'shop:43' });
  expect((await flood).filter(({ status }) => status === 'fulfilled')).toEqual([]);
});

describe('the provider that true stands for', () => {
  function providing(realm: string, more = {}) {
    @Module({ providers: [{ provide: ApiKeys, useFactory: () => ({ ...apiKeys, realm }), ...more }] })
    class Keys {}
    return Keys;
  }
  const start = (imports: AppOptions['imports'], realm?: string) =>
    startNestApp({ issuer, imports, keymesh: { apiKeys: true, realm }, controllers: [Reports] });

  test('may be in any module, and realm chooses among several', async () => {
    const blog = providing('blog', { useFactory: () => ({ realm: 'blog' }) });
    const { url } = await start([blog, providing('shop')], 'shop');
    expect(outcome(await request(url, { token: keyFor(issuer.token('clerk', { sub: 'shop:1' })) }))).toBe(
      '200',
    );
  });

  test.each([
    ['there is none', () => start([]), 'has no ApiKeys provider'],
    ['there are two', () => start([providing('shop'), providing('blog')]), 'of shop and of blog'],
    ["it is another realm's", () => start([providing('blog')], 'shop'), 'Set "realm"'],
    ['it is request-scoped', () => start([providing('shop', { scope: Scope.REQUEST })]), 'request-scoped'],
  ])('stops start-up if %s', async (_, starting, message) => {
    await expect(starting()).rejects.toThrow(message);
  });
});
