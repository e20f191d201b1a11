// An app that embeds the issuer and takes API keys. Each call of its probe makes a key, and a token with the same claims.
import { randomUUID } from 'node:crypto';
import { KeymeshModule, Roles } from '@keymesh/guard';
import { ApiKeys, KeymeshIssuerModule } from '@keymesh/issuer';
import { serve, StockController } from './route.js';

export interface KeyAndToken {
  readonly key: string;
  readonly token: string;
}

const { KEYMESH_REDIS_URL: redis = '' } = process.env;
const realm = 'shop';
const role = 'customer';

Roles(role)(StockController);
await serve(
  {
    imports: [
      KeymeshModule.forRoot({ redis, realm, apiKeys: true }),
      KeymeshIssuerModule.forRoot({ redis, realm, roles: [role] }),
    ],
  },
  async (app): Promise<KeyAndToken> => {
    const apiKeys = app.get(ApiKeys);
    const { key } = await apiKeys.create({ subject: randomUUID(), role, name: 'Benchmark' });
    return { key, token: (await apiKeys.exchange(key)).token };
  },
);
