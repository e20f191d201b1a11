import 'reflect-metadata';
import { text } from 'node:stream/consumers';
import { Roles } from './base/roles.js';
import { AccountStore } from './features/accounts/account-store.js';
import type { Account } from './features/accounts/user-record.js';
import { Users } from './features/accounts/users.js';
import { newUser } from './features/accounts/users.schemas.js';
import { restrictUsers } from './features/accounts/users.scripts.js';
import { FactorStore } from './features/factors/factor-store.js';
import { PasswordHasher } from './features/passwords/password-hasher.js';
import { validate } from './http/validation.js';
import { runOffline } from './offline-command.js';

// `keymesh recover-admin` runs this, with the new password on standard input. Its arguments are the username and,
// to leave second factors and links to providers alone, --keep-factors.
await runOffline(async (store, config, engine) => {
  const password = (await text(process.stdin)).replace(/\r?\n$/, '');
  const admin = validate(
    newUser,
    { username: process.argv[2], password, role: config.adminRole },
    'The admin',
  );
  const roles = new Roles(config, engine.policies);
  const accounts = new AccountStore(config, engine, roles);
  const users = new Users(config, store, accounts, new PasswordHasher(config), roles);
  // Asked first, since a stored name need not meet the rules for a new one.
  const exists = await accounts.read(admin.username);
  if (exists?.isBroken) {
    await users.tryCreate(admin, {}, { event: 'admin.recovered', replacing: exists as Account });
    return `The seal of ${admin.username} was broken, so the account is replaced by a new admin, with a new id and no second factor or claims.`;
  }
  // Without `trust`, this would vouch for whatever the record holds, to issuers that refuse it now.
  if (exists && store.sealer.isSealing && !accounts.hasGoodSeal(exists)) {
    throw new Error(
      `The account ${admin.username} has no valid seal. Set KEYMESH_TRUST to replace it, or run \`keymesh trust seal\` first to keep it.`,
    );
  }
  if (!exists && (await users.tryCreate(admin, {}, { event: 'admin.recovered' })) !== 'exists') {
    return `Created the admin ${admin.username}.`;
  }
  const { factors, providerLinks } = await users.update(
    admin.username,
    { password, role: admin.role, disabled: false },
    {},
    { event: 'admin.recovered' },
  );
  const done = `${admin.username} is an enabled admin with the new password, and their earlier sessions have ended.`;
  if (process.argv[3] === '--keep-factors') return done;
  const report = [done];
  // Whoever took the account may have linked it to themselves.
  if (providerLinks) {
    await accounts.retrying(admin.username, async () => {
      const before = await users.get(admin.username);
      return accounts.save(restrictUsers, [{ before, after: { ...before, providerLinks: undefined } }], {
        audit: { event: 'provider.unlinked', share: 'change', target: admin.username },
      });
    });
    report.push('Their links to providers are removed.');
  }
  if (!factors) return report.join(' ');
  // After the new password, or the old one alone would let someone in meanwhile.
  await new FactorStore(store, accounts).reset(admin.username, {});
  return [...report, 'Their second factors are removed.'].join(' ');
}, 'server');
