import { type Line, printable, textOf, type TextSpan, toned } from './text.ts';

const GAP = 3;

const widthOf = (cell: TextSpan): number => [...printable(textOf(cell))].length;

/** Aligns rows under their headings, as kubectl does. Without rows there is no table. */
export function table(headings: string[], rows: (TextSpan | undefined)[][]): Line[] {
  if (rows.length === 0) return [];
  const cells = [
    headings.map((heading) => toned('bold', heading)),
    ...rows.map((row) => row.map((cell) => cell || '-')),
  ];
  const widths = headings.map((_, column) => Math.max(...cells.map((row) => widthOf(row[column] ?? ''))));
  return cells.map((row) =>
    row.flatMap((cell, column) =>
      column === row.length - 1 ? [cell] : [cell, ' '.repeat((widths[column] ?? 0) - widthOf(cell) + GAP)],
    ),
  );
}

/** Headings and rows that the console shows too. */
export type Listing = [headings: string[], rows: (string | undefined)[][]];

export function listingLines([headings, rows]: Listing): Line[] {
  return table(
    headings.map((heading) => heading.toUpperCase()),
    rows,
  );
}
