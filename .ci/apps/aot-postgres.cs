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

var heardAll = await hearing;
var (here, there) = (new Presence<string>(new() { Store = store }), new Presence<string>(new() { Store = other }));
await using var ann = here["room"].Join("1", "Ann").GetAsyncEnumerator();
await ann.MoveNextAsync();
var present = await there["room"].Watch().FirstAsync(all => all.Count > 0);

var feed = new LiveFeed().With("said", heard, all => all.Where(text => text != "plain"), heard.ReadSoFarAsync);
await using var server = await new App().Get("/", _ => Result.EventStream(feed))
    .StartAsync(["--Logging:LogLevel:Default=None"]);
using var http = new HttpClient();
using var events = new StreamReader(await http.GetStreamAsync(server.Url));
var line = "";
while (line?.Contains('[') is false)
{
    line = await events.ReadLineAsync();
}

Console.WriteLine($"Heard {string.Join(' ', heardAll)} from {present[0]}, {line}");
