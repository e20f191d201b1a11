import { existsSync, readFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { Settings } from '@keymesh/settings';

/**
 * Gives a command that works on the demo's own Redis the trust and identity that lie beside that URL, unless it has
 * either already. Without them it would write records that the demo's issuers refuse.
 */
export function borrowDemoIdentity(): void {
  const settings = Settings.load();
  const names = ['TRUST', 'IDENTITY'];
  if (names.some((name) => settings.text(name) ?? settings.text(`${name}_FILE`))) return;
  const folder = resolve(dirname(settings.text('REDIS_URL_FILE') ?? '.keymesh/redis-url'));
  const pathOf = (name: string): string => join(folder, name.toLowerCase());
  const isDemo = ['redis-url', 'root.json', ...names].map(pathOf).every(existsSync);
  if (!isDemo || readFileSync(pathOf('redis-url'), 'utf8') !== settings.secret('REDIS_URL')) return;
  for (const name of names) process.env[`KEYMESH_${name}_FILE`] = pathOf(name);
}
