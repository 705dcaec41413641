// Reads a number from the command line.
import { Failure } from "../../scripts/lib/script.ts";

export function wholeNumber(name: string, given: string | undefined, otherwise: number): number {
  if (given === undefined) return otherwise;
  if (!/^[1-9]\d{0,6}$/.test(given))
    throw new Failure(`--${name} takes a whole number from 1 to 9999999, not "${given}".`);
  return Number(given);
}
