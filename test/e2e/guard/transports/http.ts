import { Controller, Get } from '@nestjs/common';
import { request } from '../../../support/index.js';
import { type AppOptions, startNestApp } from '../nest-app.js';
import { issuer } from './cases.js';
import { type Call, createHosts, type Fixture } from './hosts.js';

const STATUS: Record<string, number> = { forbidden: 403, unavailable: 503 };

async function start(fixture: Fixture, options: AppOptions) {
  const controllers = createHosts(fixture, { onClass: (name) => Controller(name), onMethod: () => Get() });
  return (
    await startNestApp({
      issuer,
      controllers,
      keymesh: fixture.keymesh,
      globalGuard: fixture.globalGuard,
      ...options,
    })
  ).url;
}

function read({ status, body }: Awaited<ReturnType<typeof request>>): string {
  expect(status).toBe(body.error ? (STATUS[body.error] ?? 401) : 200);
  return body.error ?? body;
}

export async function overHttp(fixture: Fixture, platform: AppOptions['platform']): Promise<Call> {
  const url = await start(fixture, { platform });
  return async (handler, token) => read(await request(`${url}/${handler}`, { token }));
}

export async function withCookie(fixture: Fixture): Promise<Call> {
  const { default: cookies } = await import('@fastify/cookie');
  const url = await start(fixture, {
    platform: 'Fastify',
    keymesh: { ...fixture.keymesh, jwtFromRequest: ({ cookies }) => cookies.token },
    prepare: (app: any) => app.register(cookies),
  });
  return async (handler, token) =>
    read(
      await request(`${url}/${handler}`, { headers: token ? { cookie: `theme=dark; token=${token}` } : {} }),
    );
}
