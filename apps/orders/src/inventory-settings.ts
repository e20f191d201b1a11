import type { KeymeshClientOptions } from '@keymesh/client';
import type { Settings } from '@keymesh/guard/settings';

/** Where inventory is, and as whom orders calls it. */
export function inventorySettings(settings: Settings): KeymeshClientOptions {
  const missing = (name: string): never => settings.fail(name, 'must be set.');
  return {
    issuers: settings.urls('ISSUER_URLS') ?? missing('ISSUER_URLS'),
    clientId: settings.text('CLIENT_ID') ?? missing('CLIENT_ID'),
    clientSecret: settings.secret('CLIENT_SECRET') ?? missing('CLIENT_SECRET'),
    baseUrl: settings.url('INVENTORY_URL') ?? missing('INVENTORY_URL'),
    audience: 'inventory',
  };
}
