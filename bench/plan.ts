/** How long and how large a run is. */
export interface Plan {
  readonly rounds: number;
  readonly roundSeconds: number;
  readonly warmUpSeconds: number;
  readonly soakSeconds: number;
  /** The number of users, logins, revocations or tries to use for a nominal one. */
  size(nominal: number): number;
  /** The folder for CPU profiles, if they are wanted. */
  readonly profiles?: string;
}

export const FULL: Plan = {
  rounds: 5,
  roundSeconds: 2,
  warmUpSeconds: 4,
  soakSeconds: 600,
  size: (nominal) => nominal,
};

/** Shows that the scenarios run. Its figures mean nothing. */
export const SMOKE: Plan = {
  rounds: 1,
  roundSeconds: 1,
  warmUpSeconds: 1,
  soakSeconds: 3,
  size: (nominal) => Math.ceil(nominal / 20),
};

/** For ratios near 1, where it matters that each round holds several full garbage collections. */
export const longRounds = (plan: Plan): Plan => ({
  ...plan,
  roundSeconds: Math.floor(plan.roundSeconds * 2.5),
  // A server is slower until its heap has grown to its working size.
  warmUpSeconds: Math.floor(plan.warmUpSeconds * 1.5),
});
