import { HEARTBEAT_MS, REGISTRY_FORMAT, type RegistryNames } from '@keymesh/registry';
import type { Redis } from 'ioredis';
import { failed, ok, type Outcome, skipped } from './finding.js';
import { ifAllowed } from './redis-access.js';

const START_ISSUER =
  'Start an issuer, and check that it has this KEYMESH_REDIS_URL and KEYMESH_REDIS_PREFIX.';
const PATIENCE_MS = 3 * HEARTBEAT_MS;

export async function checkFormat(client: Redis, names: RegistryNames): Promise<Outcome> {
  const format = await ifAllowed(client.get(names.format));
  if (format === undefined) {
    return failed(
      `This Redis user may not read ${names.format}.`,
      'Check KEYMESH_REDIS_PREFIX against its ACL.',
    );
  }
  if (format === null)
    return failed(`No issuer has set up the registry: ${names.format} is missing.`, START_ISSUER);
  return format === String(REGISTRY_FORMAT)
    ? ok(`The registry has format ${format}.`)
    : failed(
        `The registry has format ${format}, not ${REGISTRY_FORMAT}.`,
        'Upgrade Keymesh on this machine.',
      );
}

/** Listens as a resource service does. */
export async function checkHeartbeat(client: Redis, names: RegistryNames): Promise<Outcome> {
  let timer: NodeJS.Timeout | undefined;
  const heard = new Promise<boolean>((resolve) => {
    timer = setTimeout(resolve, PATIENCE_MS, false);
    client.on('message', (_channel: string, message: string) => {
      // All of a server's databases share the channel.
      const database = /"db"\s*:\s*(\d+)/.exec(message)?.[1];
      const isOurs = database === undefined || Number(database) === (client.options.db ?? 0);
      if (isOurs && /"type"\s*:\s*"alive"/.test(message)) resolve(true);
    });
  });
  try {
    if ((await ifAllowed(client.subscribe(names.events))) === undefined) {
      return skipped(
        `This Redis user may not subscribe to ${names.events}.`,
        'Issuers and services need to.',
      );
    }
    return (await heard)
      ? ok("An issuer's heartbeat is coming through.")
      : failed(
          `No heartbeat came in ${PATIENCE_MS / 1000} s. Services will stop accepting tokens.`,
          START_ISSUER,
        );
  } finally {
    clearTimeout(timer);
  }
}
