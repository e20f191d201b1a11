import type { LoginObstacle, User } from '@keymesh/api';
import { formatTime } from '../terminal/format.js';
import { note } from '../terminal/output.js';

function describe({ message, remedy, until }: LoginObstacle): string {
  return [message, until && `This lasts until ${formatTime(until)}.`, remedy].filter(Boolean).join(' ');
}

/** Says what keeps the user out. After a change, that is what the change did not lift. */
export function noteObstacles({ login_obstacles = [] }: User): void {
  for (const obstacle of login_obstacles) note(`Note: ${describe(obstacle)}`);
}

export const hasWrongCodes = ({ login_obstacles = [] }: User): boolean =>
  login_obstacles.some(({ reason }) => reason === 'wrong_codes');
