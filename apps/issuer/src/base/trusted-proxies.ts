import { lookup } from 'node:dns/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseAddress } from '@keymesh/issuer/engine';

type Address = NonNullable<ReturnType<typeof parseAddress>>;

const HOST_NAME = /^(?=.*[a-z])[a-z0-9][\w.-]*$/i;
const RESOLVE_MS = 2000;

function parseRange(entry: string): [Address, number] | undefined {
  const [host, bits, ...rest] = entry.split('/');
  const address = parseAddress(host);
  if (!address || rest.length > 0) return undefined;
  const width = address.kind() === 'ipv4' ? 32 : 128;
  if (bits === undefined) return [address, width];
  return /^\d{1,3}$/.test(bits) && Number(bits) <= width ? [address, Number(bits)] : undefined;
}

export function isProxyEntry(entry: string): boolean {
  // `true` is how other servers are told to trust everyone. Here it would be a host name that never resolves.
  return parseRange(entry) !== undefined || (HOST_NAME.test(entry) && !/^(true|false)$/i.test(entry));
}

/** Whose X-Forwarded-For is believed. Host names are resolved again and again, since containers move. */
export class TrustedProxies {
  private readonly ranges: [Address, number][];
  private readonly resolved = new Map<string, string[]>();

  constructor(entries: readonly string[]) {
    this.ranges = entries.map(parseRange).filter((range) => range !== undefined);
    for (const name of entries.filter((entry) => !parseRange(entry))) void this.keepResolving(name);
  }

  includes(text: string | undefined): boolean {
    const address = parseAddress(text);
    if (!address) return false;
    return (
      this.ranges.some((range) => range[0].kind() === address.kind() && address.match(range)) ||
      [...this.resolved.values()].some((addresses) => addresses.includes(address.toString()))
    );
  }

  private async keepResolving(name: string): Promise<never> {
    for (;;) {
      const found = await lookup(name, { all: true }).catch(() => []);
      this.resolved.set(
        name,
        found.map(({ address }) => String(parseAddress(address))),
      );
      await sleep(RESOLVE_MS, undefined, { ref: false });
    }
  }
}
