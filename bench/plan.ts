/** How long and how large a run is. */
export interface Plan {
  readonly rounds: number;
  readonly roundSeconds: number;
  /** Two processes of one server differ by several percent for as long as they live, which more rounds cannot even out. */
  readonly copies: number;
  readonly warmUpSeconds: number;
  readonly soakSeconds: number;
  /** The number of users, logins, revocations or tries to use for a nominal one. */
  size(nominal: number): number;
  /** The folder for CPU profiles, if they are wanted. */
  readonly profiles?: string;
}

export const FULL: Plan = {
  rounds: 5,
  copies: 3,
  roundSeconds: 2,
  warmUpSeconds: 4,
  soakSeconds: 600,
  size: (nominal) => nominal,
};

/** A first look, on all the data. Its ratios can be off by several percent. */
export const QUICK: Plan = { ...FULL, rounds: 3, copies: 1, roundSeconds: 1, warmUpSeconds: 2 };

/** Shows that the scenarios run. Its figures mean nothing. */
export const SMOKE: Plan = {
  rounds: 1,
  copies: 1,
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
