/** Something that Redis had is gone. */
export interface DataLoss {
  readonly id: string;
  /** `restored`: from a backup, with `keymesh after-restore`. */
  readonly cause: 'emptied' | 'rolled_back' | 'evicted' | 'restored';
  /** The cause as a sentence. */
  readonly message: string;
  readonly noticed_at: number;
  /** The time of the last change that survived, where that is known. */
  readonly kept_until?: number;
}

/** `GET /api/v1/data-loss` */
export interface DataLossStatus {
  /** The latest one, until an admin acknowledges it. */
  readonly loss: DataLoss | null;
}
