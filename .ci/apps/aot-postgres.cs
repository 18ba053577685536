#:package H3.Fx.Postgres@0.2.0

using H3.Fx;
using Npgsql;

await using var store = new PostgresTopicStore(args[0]);
await using var other = new PostgresTopicStore(args[0]);
var (sent, heard) = (new Topic<string>(new() { Store = store }), new Topic<string>(new() { Store = other }));
var hearing = heard.ReadFromAsync(await heard.GetLastIdAsync()).Take(2).Select(item => item.Data).ToArrayAsync();

await sent.PublishAsync("plain");
await using var source = new NpgsqlSlimDataSourceBuilder(args[0]).Build();
await using var connection = await source.OpenConnectionAsync();
await using var transaction = await connection.BeginTransactionAsync();
await sent.PublishAsync("committed", transaction);
await transaction.CommitAsync();

Console.WriteLine($"Heard {string.Join(' ', await hearing)}");
