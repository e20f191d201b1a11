import type { DataLoss, DataLossStatus } from '@keymesh/api';
import type { Command } from 'commander';
import { connect } from '../api/connect.js';
import { route } from '../api/http.js';
import { formatTime } from '../terminal/format.js';
import { printResult } from '../terminal/output.js';
import { confirm, YES_OPTION } from '../terminal/prompt.js';

function describe({ message, noticed_at: noticed, kept_until: kept }: DataLoss): string {
  const survivor = kept === undefined ? '' : ` The last change that it kept is from ${formatTime(kept)}.`;
  return `${message}${survivor} This was noticed at ${formatTime(noticed)}.`;
}

async function dataLoss({ acknowledge }: { acknowledge?: true }, command: Command): Promise<void> {
  const api = await connect();
  const { loss } = await api.call<DataLossStatus>({ path: '/data-loss' });
  if (!loss) return printResult(command, { loss }, 'No loss of data waits to be acknowledged.');
  if (!acknowledge) {
    const advice =
      'Restore a backup or make the lost changes again. Then run this with --acknowledge. If no admin can log in, run keymesh recover-admin.';
    return printResult(command, { loss }, describe(loss), advice);
  }
  await confirm(command, `${describe(loss)} Stop reporting it? That brings nothing back.`);
  await api.call({ method: 'POST', path: route`/data-loss/${loss.id}/acknowledge` });
  return printResult(command, { acknowledged: loss }, 'Acknowledged.');
}

export function registerDataLoss(program: Command): void {
  program
    .command('data-loss')
    .description('show whether Redis has lost data')
    .option('--acknowledge', "end the alert, the console's banner and doctor's failure")
    .option(...YES_OPTION)
    .action(dataLoss);
}
