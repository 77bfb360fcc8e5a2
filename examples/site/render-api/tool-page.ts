import { type Html, html } from './html.ts';

/** A plain page for a form. It is no part of any site, so it passes no filter. */
export function toolPage(title: string, body: Html): Html {
  return html`<!doctype html>
    <html lang="en">
      <head>
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>${title}</title>
        <link rel="icon" href="data:," />
        <style>
          :root {
            color-scheme: light dark;
            font:
              1rem/1.5 system-ui,
              sans-serif;
          }
          body {
            max-width: 46rem;
            margin: 2rem auto;
            padding: 0 1rem;
            overflow-wrap: anywhere;
          }
          label,
          label > * {
            display: block;
            box-sizing: border-box;
            width: 100%;
            margin-bottom: 0.6rem;
            font: inherit;
          }
          p > a {
            margin-right: 1rem;
          }
          fieldset,
          form {
            margin-block: 1rem;
          }
          button {
            padding: 0.3rem 1rem;
            font: inherit;
          }
          [role='alert'] {
            padding: 0.6rem 1rem;
            border-left: 4px solid crimson;
          }
        </style>
      </head>
      <body>
        <h1>${title}</h1>
        ${body}
      </body>
    </html>`;
}
