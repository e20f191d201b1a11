import type { VNode } from 'preact';

const CIRCLE = 'M8 2a6 6 0 1 0 0 12A6 6 0 0 0 8 2';
const PATHS = {
  check: 'M3 8.5l3.5 3.5L13 4.5',
  cross: 'M4 4l8 8M12 4l-8 8',
  clock: `${CIRCLE}M8 5v3l2 1.5`,
  pen: 'M2.5 13.5l.8-3.3 7.7-7.7 2.5 2.5-7.7 7.7zM9.5 4L12 6.5',
  archive: 'M2 3h12v3H2zM3 6v7h10V6M6.5 9h3',
  ban: `${CIRCLE}M3.8 3.8l8.4 8.4`,
  alert: 'M8 2l6.5 11.5h-13zM8 6.5v3M8 11.5v.1',
};

export type IconName = keyof typeof PATHS;

export function Icon({ name }: { name: IconName }): VNode {
  return (
    <svg class="icon" viewBox="0 0 16 16" aria-hidden="true">
      <path d={PATHS[name]} />
    </svg>
  );
}
