import type { AbleRole, HeldGrant, Holders, WhoCan } from '@keymesh/api';
import type { Command } from 'commander';
import { connect } from '../api/connect.js';
import { parseLimit } from '../terminal/arguments.js';
import { fields } from '../terminal/format.js';
import { printLines, printResult, wantsJson } from '../terminal/output.js';
import { printTable } from '../terminal/table.js';
import { ROUTE_COLUMNS } from './services.js';

function describeGrant(holder: string, { operation, role, where = {}, service }: HeldGrant): string {
  if (service !== undefined) return `${operation}, only at ${service}, by its own policy`;
  if (role === undefined) return `${operation}, built in`;
  const conditions = Object.entries(where).map(
    ([attribute, claim]) => `${attribute} matches the claim ${claim}`,
  );
  const source = role === holder ? '' : `, from ${role}`;
  return operation + source + (conditions.length > 0 ? `, where ${conditions.join(' and ')}` : '');
}

function describeHolders({ count, names }: Holders): string {
  if (count === names.length) return names.join(', ');
  return names.length > 0 ? `${names.join(', ')} and ${count - names.length} more` : String(count);
}

function describeRole({ role, grants, users, clients, realms }: AbleRole): string[] {
  const lines = fields({
    grant: grants.map((grant) => describeGrant(role, grant)).join('; or '),
    accounts: describeHolders(users) || 'none',
    clients: describeHolders(clients),
    realms: realms.join(', '),
  });
  return [role, ...lines.map((line) => `  ${line}`)];
}

async function whoCan(operation: string, { limit }: { limit: number }, command: Command): Promise<void> {
  const api = await connect();
  const answer = await api.call<WhoCan>({ path: '/policy/who-can', query: { operation, limit } });
  if (wantsJson(command)) return printResult(command, answer);
  const nobody = `No role has ${answer.operation}${answer.policy_version === 0 ? ': there is no policy' : ''}.`;
  await printLines([...(answer.roles.length > 0 ? answer.roles.flatMap(describeRole) : [nobody]), '']);
  if ((await printTable([answer.routes], ROUTE_COLUMNS)) > 0) return;
  const isServers = answer.operation.startsWith('keymesh:');
  await printLines([
    isServers ? "It is one of the server's own." : 'No service has reported a route that asks for it.',
  ]);
}

export function registerWhoCan(policy: Command): void {
  policy
    .command('who-can <operation>')
    .description('show the roles, accounts and clients that have an operation, and the routes behind it')
    .option('--limit <number>', 'how many accounts to name for each role, up to 1000', parseLimit, 100)
    .action(whoCan);
}
