// An Express server that knows nothing of Graft. `npm start` runs it just as well.
import express from 'express';

const greeting = process.env.GREETING ?? 'Hello';
const app = express();

app.get('/', (request, response) => response.json({ greeting, prefix: request.get('x-forwarded-prefix') }));

const server = app.listen(process.env.PORT ?? 3000);
process.once('SIGTERM', () => server.close());
