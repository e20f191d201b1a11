import type { AccountClaims } from '@keymesh/api';
import { InvalidArgumentError, Option } from 'commander';

export interface ClaimOptions {
  readonly claim?: AccountClaims;
  readonly claims?: AccountClaims;
}

/** A name that is given again makes a list. */
function collectClaim(text: string, earlier: AccountClaims = {}): AccountClaims {
  const [, name, value] = /^\s*([^=\s]+)\s*=(.*)$/s.exec(text) ?? [];
  if (name === undefined || value === undefined)
    throw new InvalidArgumentError('Write it as name=value, such as warehouse=north.');
  const values = Object.hasOwn(earlier, name) ? [earlier[name], value.trim()].flat() : value.trim();
  return { ...earlier, [name]: values };
}

function parseClaims(text: string): AccountClaims {
  try {
    return JSON.parse(text) as AccountClaims;
  } catch {
    throw new InvalidArgumentError(`Give a JSON object, such as '{"warehouse":"north"}'.`);
  }
}

export const claimOption = (): Option =>
  new Option('--claim <name=value>', "a claim of the user's tokens; repeat a name for a list")
    .argParser(collectClaim)
    .conflicts('claims');

export const claimsOption = (): Option =>
  new Option('--claims <json>', 'the claims as a JSON object; {} is none').argParser(parseClaims);
