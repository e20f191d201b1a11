import { z } from 'zod';

/** A form can only send text. */
export const flag = z.union([z.boolean(), z.enum(['true', 'false']).transform((text) => text === 'true')], {
  error: 'must be true or false',
});

/** A form sends a list of one as a plain value. */
export function listOf<Item extends z.ZodType>(list: z.ZodArray<Item>): z.ZodType<z.infer<Item>[]> {
  return z.preprocess((value) => (typeof value === 'string' ? [value] : value), list);
}

/** Text that `problemWith` finds nothing wrong with, once it is in the form that `tidy` gives. */
export function checkedText(
  problemWith: (text: string) => string | undefined,
  tidy = (text: string): string => text,
): z.ZodString {
  return z
    .string()
    .overwrite(tidy)
    .superRefine((text, context) => {
      const message = problemWith(text);
      if (message) context.addIssue({ code: 'custom', message });
    });
}

export const audience = z
  .string()
  .regex(
    /^[A-Za-z0-9][\w.:/-]{0,127}$/,
    'must be a name of up to 128 letters, digits, dots, dashes, underscores, colons and slashes',
  );

export const sealBroken = z
  .literal(true)
  .optional()
  .describe(
    'Its record was changed in Redis. It is refused, and only its name is shown. An admin can delete it',
  );
