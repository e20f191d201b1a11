import { type KeymeshOptions, Operation, Public, Roles, StepUp } from '@keymesh/guard';
import { Controller, Delete, Get, Post, Put } from '@nestjs/common';
import { bodyOf, type Cluster } from '../../support/index.js';
import { startNestApp } from '../guard/nest-app.js';

export const POLICY = {
  roles: {
    local_client: { allow: ['stock:read'], realms: ['shop'] },
    local_admin: {
      includes: ['local_client'],
      allow: ['orders:*', { operation: 'stock:write', where: { warehouse: 'warehouse' } }],
    },
    service: { allow: ['stock:write'] },
    auditor: { allow: ['reports:read', 'keymesh:audit:read', 'keymesh:policy:read'] },
  },
};

@Controller()
class DepotController {
  @Get('stock')
  @Operation('stock:read')
  list() {}

  @Put('stock/:warehouse')
  @Operation('stock:write', { warehouse: 'params.warehouse' })
  replace() {}

  @Delete('stock')
  @Operation('stock:purge')
  purge() {}

  @Post('orders')
  @Operation('orders:create')
  order() {}

  @Get('staff')
  @Roles('local_admin')
  staff() {}

  @Get('vault')
  @StepUp({ secondFactor: true })
  vault() {}

  @Get('profile')
  profile() {}

  @Get('health')
  @Public()
  health() {}
}

/** A Nest service in this process that follows the fleet's policy. */
export const startDepot = (redis: string, options: KeymeshOptions = {}) =>
  startNestApp({
    controllers: [DepotController],
    keymesh: { source: undefined, redis, audience: 'depot', policy: 'fleet', ...options },
  });

export async function applyPolicy(cluster: Cluster, json: object): Promise<number> {
  return (await bodyOf(cluster.asAdmin('/api/v1/policy', { method: 'PUT', json }), 200)).version;
}
