import { isIP } from 'node:net';
import ipaddr from 'ipaddr.js';
import { digest } from './text.js';

/** An IPv4-mapped address comes back as IPv4. Some proxies add a port. */
export function parseAddress(text: string | undefined): ipaddr.IPv4 | ipaddr.IPv6 | undefined {
  const bare = text?.replace(/^\[(.+)\](?::\d+)?$|^([\d.]+):\d+$/, '$1$2').replace(/%.*/, '') ?? '';
  return isIP(bare) && ipaddr.isValid(bare) ? ipaddr.process(bare) : undefined;
}

/**
 * A digest of what counts as one sender: an IPv4 address, or an IPv6 /64, which is what one subscriber is given.
 * All text that is no address counts as one sender too, since a visitor may have made it up.
 */
export function networkOf(text: string | undefined): string {
  const address = parseAddress(text);
  const network = address instanceof ipaddr.IPv6 ? address.parts.slice(0, 4).join(':') : address?.toString();
  return digest(network ?? 'unknown').slice(0, 11);
}
