import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';

/** Rows of pid, state, parent and command. A small Linux image has no `ps`, and macOS no /proc. */
function rows() {
  if (process.platform !== 'linux') {
    return execFileSync('ps', ['-A', '-ww', '-o', 'pid=,stat=,ppid=,args='], { encoding: 'utf8' })
      .trim()
      .split('\n');
  }
  return readdirSync('/proc')
    .filter((name) => /^\d+$/.test(name))
    .flatMap((pid) => {
      try {
        const [, stateAndParent] = /.*\) (\S+ \d+)/s.exec(readFileSync(`/proc/${pid}/stat`, 'utf8'))!;
        return `${pid} ${stateAndParent!} ${readFileSync(`/proc/${pid}/cmdline`, 'utf8')}`;
      } catch {
        return [];
      }
    });
}

/** Without the dead that nobody has collected, which a container can keep for ever. */
export function liveProcesses() {
  return rows()
    .map((row) => row.trim().split(/\s+/))
    .filter(([, state]) => !state!.startsWith('Z'))
    .map(([pid, , parent, ...args]) => ({
      pid: Number(pid),
      parent: Number(parent),
      command: args.join(' '),
    }));
}

export const isAlive = (pid: number) => liveProcesses().some((each) => each.pid === pid);
