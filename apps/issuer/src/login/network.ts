import ipaddr from 'ipaddr.js';
import { digest } from '../store/digest.js';

/** What counts as one sender: an IPv4 address, or an IPv6 /64, which is what one subscriber is given. */
export function networkOf(address: string): string {
  const network = ipaddr.IPv6.isValid(address)
    ? ipaddr.IPv6.parse(address).parts.slice(0, 4).join(':')
    : address;
  return digest(network).slice(0, 11);
}
