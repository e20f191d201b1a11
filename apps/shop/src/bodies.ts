import { BadRequestException, type PipeTransform } from '@nestjs/common';
import { z } from 'zod';

const email = z.string().trim().toLowerCase().pipe(z.email().max(254));
const password = z.string().normalize().min(8).max(1024);
// A name that Keymesh refused would count as the shop's mistake, and be a 500.
const name = z
  .string()
  .trim()
  .regex(/^[^\p{C}\p{Zl}\p{Zp}]{1,100}$/u, 'Give one line of up to 100 characters');

function checked<Schema extends z.ZodType>(schema: Schema): PipeTransform<unknown, z.infer<Schema>> {
  return {
    transform(body) {
      const { success, data, error } = schema.safeParse(body);
      if (success) return data;
      throw new BadRequestException(z.prettifyError(error));
    },
  };
}

export const credentials = checked(z.object({ email, password }));
export const passwordChange = checked(z.object({ current: password, next: password }));
export const resetRequest = checked(z.object({ email }));
export const passwordReset = checked(z.object({ token: z.string(), password }));
export const newApiKey = checked(z.object({ name, password }));

export type Credentials = ReturnType<typeof credentials.transform>;
export type PasswordChange = ReturnType<typeof passwordChange.transform>;
export type ResetRequest = ReturnType<typeof resetRequest.transform>;
export type PasswordReset = ReturnType<typeof passwordReset.transform>;
export type NewApiKey = ReturnType<typeof newApiKey.transform>;
