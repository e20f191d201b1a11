import { createHmac } from 'node:crypto';
import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { type Principal, TokenVerifier } from '@keymesh/guard';
import { TestIssuer } from '@keymesh/guard/testing';
import { Controller, Get, Injectable, Module, Req, UseGuards } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { AuthGuard, PassportStrategy } from '@nestjs/passport';
import express from 'express';
import passport from 'passport';
import { ExtractJwt, Strategy } from 'passport-jwt';
import { nowSeconds, onCleanup, request } from '../../support/index.js';

const issuer = new TestIssuer();
const jwtFromRequest = ExtractJwt.fromAuthHeaderAsBearerToken();
const newVerifier = () => new TokenVerifier({ source: issuer.source, audience: 'shop' });
const oldStrategy = () =>
  new Strategy({ jwtFromRequest, secretOrKey: 'old', algorithms: ['HS256'] }, (claims, done) =>
    done(null, claims),
  );

function oldToken() {
  const parts = [{ alg: 'HS256' }, { sub: 'old-user', exp: nowSeconds() + 600 }];
  const signed = parts.map((part) => Buffer.from(JSON.stringify(part)).toString('base64url')).join('.');
  return `${signed}.${createHmac('sha256', 'old').update(signed).digest('base64url')}`;
}

async function plainExpress() {
  const auth = new passport.Passport()
    .use('old', oldStrategy())
    .use(
      new Strategy({ jwtFromRequest, ...newVerifier().passportOptions() }, (user, done) => done(null, user)),
    );
  const server = express()
    .get('/', auth.authenticate(['jwt', 'old'], { session: false }), (req, res) => void res.json(req.user))
    .listen(0, '127.0.0.1');
  onCleanup(() => void server.close());
  await once(server, 'listening');
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

async function nest() {
  @Injectable()
  class JwtStrategy extends PassportStrategy(Strategy) {
    constructor(verifier: TokenVerifier) {
      super({ jwtFromRequest, ...verifier.passportOptions() });
    }

    validate(user: Principal) {
      return user;
    }
  }
  @Controller()
  class Me {
    @UseGuards(AuthGuard(['jwt', 'old']))
    @Get()
    me(@Req() { user }: any) {
      return user;
    }
  }
  @Module({
    controllers: [Me],
    providers: [JwtStrategy, { provide: TokenVerifier, useFactory: newVerifier }],
  })
  class App {}

  passport.use('old', oldStrategy());
  const app = await NestFactory.create(App, { logger: false, abortOnError: false });
  onCleanup(() => app.close());
  await app.listen(0, '127.0.0.1');
  return app.getUrl();
}

describe.each([
  ['plain Express', plainExpress],
  ['Nest', nest],
])("%s with its own strategy, beside a shared secret's", (_name, start) => {
  let url: string;
  beforeAll(async () => {
    url = await start();
  });
  afterEach(() => issuer.setAvailable(true));

  test('takes both kinds of token', async () => {
    expect((await request(url, { token: issuer.token('clerk') })).body.sub).toBe('test-user');
    expect((await request(url, { token: oldToken() })).body.sub).toBe('old-user');
  });

  test.each([
    ['no token', undefined],
    ['an expired one', issuer.expiredToken('clerk')],
    ['a revoked one', issuer.revokedToken('clerk')],
    ['one for another audience', issuer.token('clerk', { aud: 'bank' })],
    ["a stranger's", new TestIssuer().token('clerk')],
  ])('refuses %s', async (_case, token) => {
    expect((await request(url, { token })).status).toBe(401);
  });

  test('answers an outage with 503, and goes on taking the old tokens', async () => {
    issuer.setAvailable(false);
    expect((await request(url, { token: issuer.token('clerk') })).status).toBe(503);
    expect((await request(url, { token: oldToken() })).status).toBe(200);
  });
});
