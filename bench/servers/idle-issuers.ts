import 'reflect-metadata';
import { createServer } from 'node:http';
import { IssuerStatus, KeymeshIssuerModule, Sessions } from '@keymesh/issuer';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';

const { KEYMESH_REDIS_URL: redis = '', INSTANCES: count, KEYMESH_PORT: port } = process.env;

@Module({})
class App {}

const statuses: IssuerStatus[] = [];
createServer(({ url }, response) => {
  const isReady = statuses.length === Number(count) && statuses.every((status) => status.health().ready);
  response.writeHead(url === '/healthz' || isReady ? 200 : 503).end();
}).listen(Number(port), '127.0.0.1');

while (statuses.length < Number(count)) {
  const imports = [KeymeshIssuerModule.forRoot({ redis, realm: 'shop', roles: ['customer'] })];
  const app = await NestFactory.createApplicationContext(
    { module: App, imports },
    { logger: ['warn', 'error'] },
  );
  // So that it has a key to keep published.
  await app.get(Sessions).start({ subject: `${process.pid}-${statuses.length}`, role: 'customer' });
  statuses.push(app.get(IssuerStatus));
}
