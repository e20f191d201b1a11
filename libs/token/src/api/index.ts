// Programs import these types from here too.
export type * from '@keymesh/api';
