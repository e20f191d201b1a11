import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Metadata } from '@grpc/grpc-js';
import { Controller, type Type } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ClientGrpcProxy, ClientTCP, GrpcMethod, MessagePattern, Transport } from '@nestjs/microservices';
import { firstValueFrom } from 'rxjs';
import { freePort, onCleanup, tempFolder } from '../../../support/index.js';
import { guardedModule, startNestApp } from '../nest-app.js';
import { bearer } from '../socket-clients.js';
import { issuer } from './cases.js';
import { type Call, createHosts, type Fixture } from './hosts.js';

async function startAlone(fixture: Fixture, controllers: Type[], options: object) {
  const module = guardedModule(issuer, {
    keymesh: fixture.keymesh,
    globalGuard: fixture.globalGuard,
    controllers,
  });
  const service = await NestFactory.createMicroservice(module, {
    ...options,
    logger: false,
    abortOnError: false,
  });
  onCleanup(() => service.close());
  await service.listen();
}

export async function overTcp(
  fixture: Fixture,
  layout: 'alone' | 'hybrid' | 'hybrid that inherits',
): Promise<Call> {
  const controllers = createHosts(fixture, {
    onClass: () => Controller(),
    onMethod: (name) => MessagePattern(name),
  });
  const options = { host: '127.0.0.1', port: await freePort() };
  if (layout === 'alone') await startAlone(fixture, controllers, { options });
  else {
    await startNestApp({
      issuer,
      keymesh: fixture.keymesh,
      globalGuard: fixture.globalGuard,
      controllers,
      prepare: (app) => {
        app.connectMicroservice({ options }, { inheritAppConfig: layout !== 'hybrid' });
        return app.startAllMicroservices();
      },
    });
  }
  const client = new ClientTCP(options);
  onCleanup(() => client.close());
  return (handler, token) =>
    firstValueFrom(client.send(handler, bearer(token))).catch((error: unknown) => (error as any).error);
}

export async function overGrpc(fixture: Fixture): Promise<Call> {
  const protoPath = join(tempFolder(), 'shop.proto');
  const methods = Object.keys(fixture.handlers).map((name) => `rpc ${name} (Text) returns (Text);`);
  const schema = `package shop; message Text { string text = 1; } service Shop { ${methods.join(' ')} }`;
  writeFileSync(protoPath, `syntax = "proto3"; ${schema}`);
  const options = {
    package: 'shop',
    protoPath,
    url: `127.0.0.1:${await freePort()}`,
    channelOptions: { 'grpc.enable_http_proxy': 0 },
  };
  const controllers = createHosts(fixture, {
    onClass: () => Controller(),
    onMethod: (name) => GrpcMethod('Shop', name),
    answer: (text) => ({ text }),
  });
  await startAlone(fixture, controllers, { transport: Transport.GRPC, options });
  const client = new ClientGrpcProxy(options);
  onCleanup(() => client.close());

  return async (handler, token) => {
    const metadata = new Metadata();
    if (token) metadata.set('authorization', `Bearer ${token}`);
    try {
      return (await firstValueFrom<any>(client.getService<any>('Shop')[handler]({}, metadata))).text;
    } catch (error: any) {
      const code = /^(\w+): /.exec(error.details)?.[1] ?? error.details;
      expect(error.code).toBe({ forbidden: 7, unavailable: 14 }[code as string] ?? 16);
      return code;
    }
  };
}
