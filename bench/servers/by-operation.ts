import { KeymeshModule, Operation, Roles, TokenVerifier } from '@keymesh/guard';
import { serve, StockController } from './route.js';
import { ALLOWED_ROLE } from './set-up.js';

// With RULE=roles the same app has no policy at all, which is the least that a rule can cost.
const byOperation = process.env.RULE === 'operation';
const keymesh = KeymeshModule.forRoot({
  redis: process.env.KEYMESH_REDIS_URL,
  audience: 'inventory',
  policy: byOperation ? 'fleet' : undefined,
});
(byOperation ? Operation('stock:read') : Roles(ALLOWED_ROLE))(StockController);
await serve({ imports: [keymesh] }, (app) => Promise.resolve(app.get(TokenVerifier).health()));
