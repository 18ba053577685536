using Npgsql;

namespace H3.Fx.Tests.Postgres;

public class StoreTests(SharedPostgres shared) : PostgresTest(shared)
{
    [PostgresFact]
    public async Task It_keeps_the_store_laws()
    {
        await TopicStoreLaws.VerifyAsync(() => NewStore());

        Assert.Empty(StoreLog.Entries);
    }

    [PostgresFact]
    public async Task It_works_on_the_callers_data_source_however_small_its_pool_and_leaves_it_open()
    {
        await using var source = NpgsqlDataSource.Create($"{Address};Maximum Pool Size=1");
        await using (var store = new PostgresTopicStore(source, new() { Schema = "select" }))
        {
            var listener = await ListenAsync(Node(store)["a"]);
            await Node(store)["a"].PublishAsync("one");
            Assert.Equal(["one"], await listener.TakeAsync(1));
        }

        await using var command = source.CreateCommand("select count(*) from \"select\".messages");
        Assert.Equal(1L, await command.ExecuteScalarAsync());
    }

    [PostgresFact]
    public async Task Any_text_is_kept_as_an_event_a_sender_an_epoch_and_a_member()
    {
        var store = NewStore();
        string[] texts = ["", "\0", "\ud800", "%0041", "\\x00'é😀", Random.Shared.GetHexString(20_000)];

        foreach (var text in texts)
        {
            var (key, at) = (new TopicKey(text, text), new TopicPosition($"e{text}", 1));
            Assert.True(await store.TryAppendAsync(key, at, new(default, text, text), TimeSpan.MaxValue));
            var page = await store.PeekAsync(key, null);
            Assert.True((at, text, text) == (page.Head, page.Messages[0].Event, page.Messages[0].Sender));
            await store.AddToSetAsync(new("set", "\0"), text);
        }

        Assert.True(texts.ToHashSet().SetEquals(await store.ReadSetAsync(new("set", "\0"), "")));
        Assert.Equal(["%0041"], await store.ReadSetAsync(new("set", "\0"), "%"));
    }

    [PostgresFact]
    public async Task Writes_that_come_together_share_transactions_and_keep_their_order()
    {
        var store = NewStore();
        await RecoveredAsync(store);

        var positions = await Task.WhenAll(Numbers(1, 2000).Select(text => store.AppendAsync(A, Message(text), new())));

        Assert.Equal(Numbers(1, 2000), positions.Select(position => $"{position.Number}"));
        var transactions = await SqlAsync("select count(distinct xmin::text) from h3fx.messages");
        Assert.InRange(int.Parse(transactions[0], null), 1, 1000);
    }

    [PostgresFact]
    public async Task Nodes_that_write_to_the_same_topics_in_opposite_orders_never_deadlock_and_use_few_connections()
    {
        // The server then looks for deadlocks long before the store stops waiting for a lock.
        await SqlAsync($"alter database {DatabaseName} set deadlock_timeout = '1ms'");
        await SqlAsync($"alter database {DatabaseName} set default_transaction_isolation = 'serializable'");
        var (one, other, names) = (NewStore(), NewStore(), Numbers(0, 50));

        await Task.WhenAll(WriteAsync(one, names), WriteAsync(other, [.. Enumerable.Reverse(names)]));

        Assert.Equal(["50|40|40"], await SqlAsync("select count(*), min(head), max(head) from h3fx.topics"));
        await UntilAsync("count(*) between 2 and 8 from pg_stat_activity where application_name = 'H3.Fx.Postgres'");
        await Task.WhenAll(one.DisposeAsync().AsTask(), other.DisposeAsync().AsTask());
        await UntilAsync("count(*) = 0 from pg_stat_activity where application_name = 'H3.Fx.Postgres'");
        Assert.Equal(["0"], await SqlAsync($"select deadlocks from pg_stat_database where datname = '{DatabaseName}'"));

        static async Task WriteAsync(TopicStore store, string[] names)
        {
            for (var round = 0; round < 20; round++)
            {
                await Task.WhenAll(names.Select(name => store.AppendAsync(new("f", name), Message("x"), new())));
            }
        }
    }

    [PostgresFact]
    public async Task A_topic_that_is_locked_holds_up_no_other_and_its_writes_keep_their_order()
    {
        var store = NewStore();
        await store.AppendAsync(A, Message("0"), new());
        var holder = await HoldAsync("select from h3fx.topics for update");

        var held = Numbers(1, 600).Select(text => store.AppendAsync(A, Message(text), new())).ToArray();
        var free = await store.AppendAsync(new("default", "b"), Message("free"), new());
        var read = await store.ReadAsync(A, null, new());

        Assert.Equal((1, 1), (free.Number, read.Head.Number));
        Assert.DoesNotContain(held, write => write.IsCompleted);
        await holder.RollbackAsync();
        Assert.Equal(Numbers(2, 600), (await Task.WhenAll(held)).Select(position => $"{position.Number}"));
    }

    [PostgresFact]
    public async Task A_write_that_the_database_refuses_fails_alone()
    {
        var store = NewStore();
        await RecoveredAsync(store);
        await SqlAsync("alter table h3fx.messages add check (data <> '17')");

        var writes = Numbers(0, 40).Select(text => store.AppendAsync(A, Message(text), new())).ToArray();

        await Assert.ThrowsAsync<TopicUnavailableException>(() => Task.WhenAll(writes));
        Assert.Equal(17, Assert.Single(writes.Index(), it => it.Item.IsFaulted).Index);
        Assert.Equal(Numbers(0, 40).Except(["17"]), Texts(await store.ReadAsync(A, null, new())));
    }

    [PostgresFact]
    public async Task Calls_beyond_the_queues_bound_are_refused_at_once()
    {
        var store = NewStore();
        await store.AppendAsync(A, Message("0"), new());
        await HoldAsync("select from h3fx.topics for update");
        var large = new TopicMessage(new byte[1 << 20], null, null);

        var writes = Enumerable.Range(0, 160).Select(_ => store.AppendAsync(A, large, new())).ToArray();

        Assert.Contains(writes, write => write.Exception?.InnerException is TopicUnavailableException);
        Assert.Contains(StoreLog.Entries, entry => entry.Message.Contains("More calls", StringComparison.Ordinal));
    }

    [PostgresFact]
    public async Task Pages_are_bounded_by_count_and_bytes_and_many_full_ones_are_all_answered()
    {
        var (store, large) = (NewStore(), new TopicKey("default", "large"));
        await Task.WhenAll(Numbers(1, 300).Select(text => store.AppendAsync(A, Message(text), new())));
        await Task.WhenAll(Numbers(1, 3).Select(_ => store.AppendAsync(large, new(new byte[600_000], "", ""), new())));

        var pages = await Task.WhenAll(Numbers(1, 30).Select(_ => store.ReadAsync(large, null, new())));

        Assert.All(pages, page => Assert.Equal((1, 2, 3), (page.First, page.Messages.Count, page.Head.Number)));
        Assert.Equal(Numbers(1, 256), Texts(await store.ReadAsync(A, null, new())));
    }

    [PostgresFact]
    public async Task A_store_that_is_disposed_is_unavailable()
    {
        var store = NewStore();
        await RecoveredAsync(store);

        await store.DisposeAsync();

        await TopicStoreLaws.VerifyOutageAsync(store);
        Assert.Empty(StoreLog.Entries);
    }
}
