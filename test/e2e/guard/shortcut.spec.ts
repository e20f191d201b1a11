import { CurrentToken, CurrentUser, Roles, StepUp, TokenVerifier } from '@keymesh/guard';
import type { TestIssuer } from '@keymesh/guard/testing';
import { Controller, Get, UseGuards } from '@nestjs/common';
import { GuardsConsumer } from '@nestjs/core/guards/guards-consumer.js';
import { Counter, Gauge, Registry } from 'prom-client';
import { nowSeconds, request } from '../../support/index.js';
import { type AppOptions, PLATFORMS, startNestApp } from './nest-app.js';

@Controller()
class Desk {
  @Roles('clerk')
  @Get('me')
  me(@CurrentUser() user: any, @CurrentToken() token: string) {
    return { sub: user.sub, token };
  }

  @Roles('admin')
  @Get('admin')
  admin() {
    return {};
  }

  @StepUp({ maxAge: 60 })
  @Get('recent')
  recent() {
    return {};
  }

  @UseGuards({ canActivate: () => false })
  @Get('closed')
  closed() {
    return {};
  }
}

afterEach(() => jest.restoreAllMocks());

describe.each(PLATFORMS)('a token that was seen, on %s', (platform) => {
  async function start(options: AppOptions = {}) {
    const { app, issuer, url } = await startNestApp({ platform, controllers: [Desk], ...options });
    const token = issuer.token('clerk', { sub: 'sam', auth_time: nowSeconds() - 600 });
    const call = (path = 'me', headers: Record<string, string> = {}) =>
      request(`${url}/${path}`, { headers: { authorization: `Bearer ${token}`, ...headers } });
    await app.get(TokenVerifier).verify(token);
    return { issuer, token, call, nestsGuards: jest.spyOn(GuardsConsumer.prototype, 'tryActivate') };
  }

  test("is let in without Nest's own run of the guards", async () => {
    const { token, call, nestsGuards } = await start();
    expect(await call()).toMatchObject({ status: 200, body: { sub: 'sam', token } });
    expect(nestsGuards).not.toHaveBeenCalled();
  });

  test('is let in the usual way in another spelling, and not under another scheme', async () => {
    const { token, call, nestsGuards } = await start();
    const spelled = (scheme: string) => call('me', { authorization: `${scheme} ${token}` });
    expect(await spelled('bearer ')).toMatchObject({ status: 200, body: { token } });
    expect(await spelled('Digest')).toMatchObject({ status: 401, body: { error: 'missing_token' } });
    expect(nestsGuards).toHaveBeenCalledTimes(2);
  });

  test.each<[string, (issuer: TestIssuer, token: string) => unknown]>([
    ['revoked_token', (issuer, token) => issuer.revoke(token)],
    ['expired_token', () => jest.spyOn(Date, 'now').mockReturnValue(Date.now() + 700_000)],
    ['unavailable', (issuer) => issuer.setAvailable(false)],
  ])('is then refused with %s', async (error, change) => {
    const { issuer, token, call } = await start();
    expect((await call()).status).toBe(200);
    change(issuer, token);
    expect((await call()).body).toMatchObject({ error });
  });

  test('waits for a source that is catching up', async () => {
    const { issuer, token, call } = await start();
    const catchUp = () => Promise.resolve().then(() => issuer.revoke(token));
    Object.assign(issuer.source, { catchUp });
    expect((await call()).body).toMatchObject({ error: 'revoked_token' });
  });

  test("meets each route's role, step-up and further guards", async () => {
    const { call } = await start();
    expect((await call('admin')).body).toMatchObject({ error: 'forbidden' });
    expect((await call('recent')).body).toMatchObject({ error: 'insufficient_user_authentication' });
    expect((await call('closed')).status).toBe(403);
  });

  test('counts for nothing where the app reads tokens from elsewhere', async () => {
    const { token, call } = await start({ keymesh: { jwtFromRequest: ({ headers }) => headers['x-token'] } });
    expect((await call()).body).toMatchObject({ error: 'missing_token' });
    expect((await call('me', { 'x-token': token })).status).toBe(200);
  });

  test("does not get past the app's resolveUser", async () => {
    const { call } = await start({ keymesh: { resolveUser: () => undefined } });
    expect((await call()).body).toMatchObject({ error: 'invalid_token' });
  });

  test('is counted once, whether it passes or not', async () => {
    const register = new Registry();
    const { call } = await start({ keymesh: { metrics: { Counter, Gauge, register } } });
    await Promise.all([call(), call(), call('admin')]);
    const metrics = await register.metrics();
    expect(metrics).toMatch(/cache_lookups_total\{result="hit"\} 3$/m);
    expect(metrics).toMatch(/"allowed"\} 2$/m);
    expect(metrics).toMatch(/"forbidden"\} 1$/m);
  });
});
