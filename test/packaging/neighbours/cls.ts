import { setImmediate as nextTurn } from 'node:timers/promises';
import { KeymeshModule } from '@keymesh/guard';
import type { ExecutionContext } from '@nestjs/common';
import { ClsModule, type ClsService, ClsServiceManager } from 'nestjs-cls';
import { contextFrom, OPTIONS, serve, SET_UP } from './service.js';

const keepTenant = (cls: ClsService, request: any) => cls.set('tenant', request.headers['x-tenant']);
const enhancer = {
  mount: true,
  setup: (cls: ClsService, context: ExecutionContext) => keepTenant(cls, context.switchToHttp().getRequest()),
};

const withLookup = () =>
  KeymeshModule.forRoot({ ...OPTIONS, resolveUser: (name) => nextTurn().then(() => ({ name })) });

const IMPORTS = {
  middleware: () => [ClsModule.forRoot({ middleware: { mount: true, setup: keepTenant } }), withLookup()],
  interceptor: () => [ClsModule.forRoot({ interceptor: enhancer }), withLookup()],
  'guard, imported first': () => [ClsModule.forRoot({ guard: enhancer }), withLookup()],
  // With no lookup, since nestjs-cls cannot follow a guard that waits.
  'guard, imported last': () => [KeymeshModule.forRoot(OPTIONS), ClsModule.forRoot({ guard: enhancer })],
};

async function tenantAfterWaiting() {
  await nextTurn();
  return ClsServiceManager.getClsService().get('tenant');
}

serve({ imports: IMPORTS[SET_UP as keyof typeof IMPORTS](), providers: [contextFrom(tenantAfterWaiting)] });
