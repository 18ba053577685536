using System.Collections.Concurrent;
using System.Runtime.CompilerServices;
using Npgsql;

namespace H3.Fx.Tests.Postgres;

/// <summary>
/// Three nodes publish, commit, roll back, run, subscribe and share a room in real time, while their connections are
/// killed. The seed chooses what they do; how it interleaves is up to the machine.
/// </summary>
public class SeveralNodeTests(SharedPostgres shared) : PostgresTest(shared)
{
    private const int Steps = 60;
    private const int RunLength = 150;
    private const string End = "end";

    private static readonly string[] Names = ["a", "b", "c"];

    private readonly ConcurrentQueue<Sent> _sent = [];

    private enum Fate
    {
        Confirmed,
        RolledBack,
        Unknown,
    }

    [PostgresFact]
    public Task Every_subscriber_gets_each_committed_message_once_and_in_order() => CheckAsync(Address, Seeded.Seed);

    [PgBouncerFact]
    public async Task So_it_does_behind_pgbouncer() => await CheckAsync(await PooledAsync(12), Seeded.Seed + 1);

    private static async Task<T> RetryAsync<T>(Func<Task<T>> attempt)
    {
        var result = default(T);
        await Polling.UntilAsync(async () =>
        {
            try
            {
                result = await attempt();
                return true;
            }
            catch (TopicUnavailableException)
            {
                return false;
            }
        });
        return result;
    }

    /// <summary>Reads a few items on one node, and then resumes on another, up to the last.</summary>
    private static async Task<List<string>> HopAsync(
        Random random, string lastId, string last,
        Func<int, string, IAsyncEnumerable<System.Net.ServerSentEvents.SseItem<string>>> read)
    {
        var received = new List<string>();
        while (received.LastOrDefault() != last)
        {
            await RetryAsync(async () =>
            {
                await foreach (var item in read(random.Next(3), lastId).Take(random.Next(1, 30)))
                {
                    received.Add(item.Data);
                    lastId = item.EventId;
                    if (item.Data == last)
                    {
                        break;
                    }
                }

                return true;
            });
        }

        return received;
    }

    private static async IAsyncEnumerable<string> TokensAsync([EnumeratorCancellation] CancellationToken stop)
    {
        foreach (var token in Numbers(1, RunLength))
        {
            await Task.Delay(10, stop);
            yield return token;
        }
    }

    private async Task CheckAsync(string address, int seed)
    {
        var random = new Random(seed);
        TopicStore[] stores = [NewStore(address), NewStore(address), NewStore(address)];
        var nodes = Array.ConvertAll(stores, Node);
        var runs = Array.ConvertAll(stores, store => new Runs<string>(new() { Store = store }));
        var host = Own(await new App().StartInMemoryAsync(configure: Logs.Silence));
        var starts = await Task.WhenAll(Names.Select(name => nodes[0][name].GetLastIdAsync()));
        await Task.WhenAll(Names.Select(
            (name, index) => runs[index][name].StartAsync(host.Services, (_, stop) => TokensAsync(stop))));

        // One member stays on each node, and another leaves in the midst of the faults.
        using var over = new CancellationTokenSource();
        using var early = new CancellationTokenSource();
        var rooms = Array.ConvertAll(stores, store => new Presence<string>(new() { Store = store })["room"]);
        var lists = new IReadOnlyList<string>[Names.Length];
        var members = Task.WhenAll(Names.SelectMany((name, node) => new[]
        {
            rooms[node].Join(name, name).Do(list => lists[node] = list).CountAsync(over.Token).AsTask(),
            rooms[node].Join($"leaver {node}", "leaver").CountAsync(early.Token).AsTask(),
        }));
        await Polling.UntilAsync(() => lists.All(list => list?.Count == 6));
        early.CancelAfter(random.Next(500));

        var subscribers = Names.Concat(Names).Select((name, index) => (Name: name, Received: HopAsync(
            new(random.Next()), starts[index % 3], End, (node, id) => nodes[node][name].ReadFromAsync(id)))).ToArray();
        var listeners = Task.WhenAll(Names.Select(name =>
            HopAsync(new(random.Next()), null, $"{RunLength}", (node, id) => runs[node][name].ReadFromAsync(id))));
        var writing = Task.WhenAll(
            Enumerable.Range(0, 4).Select(writer => WriteAsync(writer, new(random.Next()), nodes, address)));
        var kills = await KillUntilAsync(Task.WhenAll(writing, listeners).WaitAsync(2 * Waiting.Limit), random);
        await Task.WhenAll(Names.Select(name => RetryAsync(() => nodes[0][name].PublishAsync(End))));

        Assert.True(kills > 0, "No connection was killed.");
        Assert.All(await listeners, tokens => Assert.Equal(Numbers(1, RunLength), tokens));
        foreach (var (name, received) in subscribers)
        {
            var log = await RetryAsync(() => nodes[1][name].ReadSoFarAsync());
            Assert.Equal(log.TakeWhile(text => text != End).Append(End), await received.Soon());
            AssertAgrees(name, [.. log.Where(text => text != End)]);
        }

        await AssertAtomicAsync(nodes[2]);
        await Polling.UntilAsync(() => lists.All(Names.SequenceEqual));
        await over.CancelAsync();
        await Assert.ThrowsAnyAsync<OperationCanceledException>(() => members.Soon());
    }

    private async Task<int> KillUntilAsync(Task done, Random random)
    {
        var kills = 0;
        while (await Task.WhenAny(done, Task.Delay(random.Next(30, 200))) != done)
        {
            kills += (await SqlAsync($"""
                select pg_terminate_backend(pid) from pg_stat_activity
                where datname = current_database() and pid <> pg_backend_pid() and backend_type = 'client backend'
                    and (state <> 'idle' or pid % 4 = {random.Next(4)})
                """)).Length;
        }

        await done;
        return kills;
    }

    private async Task WriteAsync(int writer, Random random, Topics<string>[] nodes, string address)
    {
        await using var source = NpgsqlDataSource.Create($"{address};No Reset On Close=true");
        for (var step = 0; step < Steps; step++)
        {
            var (node, kind) = (nodes[random.Next(nodes.Length)], random.Next(4));
            var messages = random.GetItems(Names, kind == 0 ? 1 : random.Next(1, 4))
                .Select((name, index) => (Topic: name, Text: $"{writer}.{step}.{index}")).ToArray();
            var fate = kind == 1 ? Fate.RolledBack : Fate.Confirmed;
            try
            {
                await (kind == 0 ? node[messages[0].Topic].PublishAsync(messages[0].Text) : TransactAsync());
            }
            catch (Exception exception) when (exception is TopicUnavailableException or NpgsqlException)
            {
                fate = kind == 1 ? Fate.RolledBack : Fate.Unknown;
            }

            Array.ForEach(messages, it => _sent.Enqueue(new(writer, step, it.Topic, it.Text, fate)));
            await Task.Delay(random.Next(20));

            async Task TransactAsync()
            {
                await using var connection = await source.OpenConnectionAsync();
                var transaction = await connection.BeginTransactionAsync();
                foreach (var (name, text) in messages)
                {
                    await node[name].PublishAsync(text, transaction);
                }

                await (kind == 1 ? transaction.RollbackAsync() : transaction.CommitAsync());
            }
        }
    }

    /// <summary>Nothing is there twice or in spite of a rollback, and each writer's confirmed are, in order.</summary>
    private void AssertAgrees(string topic, string[] log)
    {
        var sent = _sent.Where(it => it.Topic == topic).ToArray();
        Assert.Equal(log.Distinct(), log);
        Assert.Empty(log.Except(sent.Where(it => it.Fate != Fate.RolledBack).Select(it => it.Text)));
        Assert.Contains(sent, it => it.Fate == Fate.Confirmed);
        foreach (var confirmed in sent.Where(it => it.Fate == Fate.Confirmed).GroupBy(it => it.Writer, it => it.Text))
        {
            Assert.Equal(confirmed, log.Where(confirmed.Contains));
        }
    }

    /// <summary>Of a transaction whose reply was lost, there is all or nothing.</summary>
    private async Task AssertAtomicAsync(Topics<string> node)
    {
        var logs = await Task.WhenAll(Names.Select(name => RetryAsync(() => node[name].ReadSoFarAsync())));
        var stored = logs.SelectMany(log => log).ToHashSet();
        Assert.All(
            _sent.GroupBy(it => (it.Writer, it.Step)),
            step => Assert.Single(step.Select(it => stored.Contains(it.Text)).Distinct()));
    }

    private sealed record Sent(int Writer, int Step, string Topic, string Text, Fate Fate);
}
