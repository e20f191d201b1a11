export interface User {
  readonly username: string;
  readonly role: string;
  readonly disabled: boolean;
  readonly created_at: number;
}
