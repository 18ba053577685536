using H3.Fx.Tests.Redis;

namespace H3.Fx.Tests.Postgres;

/// <summary>A server that is down, restarts, or comes back with older data.</summary>
public class OutageTests(SharedPostgres shared) : PostgresTest(shared)
{
    [PostgresFact]
    public async Task A_node_starts_while_the_server_is_down_and_works_once_it_is_up()
    {
        await Server.StopAsync();
        var store = NewStore();
        try
        {
            await TopicStoreLaws.VerifyOutageAsync(store);
            await Polling.UntilAsync(() => !StoreLog.Entries.IsEmpty);
            Assert.Contains("cannot be reached", Assert.Single(StoreLog.Entries).Message);
        }
        finally
        {
            await Server.StartAsync();
        }

        Assert.Equal(1, (await store.AppendAsync(A, Message("up"), new())).Number);
    }

    [TheoryWith(Programs.Postgres), InlineData("fast"), InlineData("immediate")]
    public async Task After_a_restart_the_first_call_works_and_nothing_confirmed_is_lost(string mode)
    {
        await SqlAsync($"alter database {DatabaseName} set synchronous_commit = off");
        var (topic, listener) = (Node()["a"], await ListenAsync(Node()["a"]));
        await topic.PublishAsync("before");

        await Server.StopAsync(mode);
        await Server.StartAsync();
        var transaction = await BeginAsync();
        await topic.PublishAsync("committed", transaction);
        await transaction.CommitAsync();
        await topic.PublishAsync("after");

        Assert.Equal(["before", "committed", "after"], await listener.TakeAsync(3));
    }

    [PostgresFact]
    public async Task A_standby_is_refused_and_what_it_lacks_when_it_is_promoted_is_a_reset()
    {
        var (relay, standby) = (Own(new Relay(Server.Port)), Own(new PostgresServer()));
        var store = NewStore(PostgresServer.Address(int.Parse(relay.Address.Split(':')[1], null), DatabaseName));
        var (topic, listener) = (Node(store)["a"], await ListenAsync(Node(store)["a"]));
        await topic.PublishAsync("replicated");
        await standby.CreateStandbyAsync(Server);
        var lost = await topic.PublishAsync("lost");
        Assert.Equal(["replicated", "lost"], await listener.TakeAsync(2));

        relay.Port = standby.Port;
        relay.CutAll();
        await Assert.ThrowsAsync<TopicUnavailableException>(() => store.PeekAsync(A, null));
        await Polling.UntilAsync(
            () => StoreLog.Entries.Any(entry => entry.Message.Contains("standby", StringComparison.Ordinal)));
        await standby.PromoteAsync();
        await RecoveredAsync(store);
        var next = await topic.PublishAsync("next");

        Assert.NotEqual(lost.Split('-')[0], next.Split('-')[0]);
        Assert.Equal([SseSubscriber.Reset, "next"], await listener.TakeAsync(2));
    }

    [TheoryWith(Programs.Postgres)]
    [InlineData(0, true), InlineData(1, true), InlineData(2, true), InlineData(1, false), InlineData(2, false)]
    public async Task A_topic_that_has_gone_back_begins_anew_wherever_another_node_has_taken_it(
        int rewritten, bool reads)
    {
        var (witness, stranger) = (NewStore(), NewStore());
        await witness.AppendAsync(A, Message("kept"), new());
        await BackUpAsync();
        var lost = await witness.AppendAsync(A, Message("lost"), new());
        await RestoreAsync();
        await Task.WhenAll(Numbers(0, rewritten).Select(text => stranger.AppendAsync(A, Message(text), new())));

        var head = reads
            ? (await witness.ReadAsync(A, lost, new())).Head
            : await witness.AppendAsync(A, Message("new"), new());

        Assert.NotEqual(lost.Epoch, head.Epoch);
        Assert.Equal(reads ? [] : ["new"], Texts(await stranger.ReadAsync(A, null, new())));
    }

    [TheoryWith(Programs.Postgres), InlineData(0, true), InlineData(2, true), InlineData(1, false)]
    public async Task A_run_that_has_gone_back_is_emptied_and_its_id_is_free(int rewritten, bool peeks)
    {
        var (witness, stranger) = (NewStore(), NewStore());
        Assert.True(await PutAsync(witness, "e", 1));
        await BackUpAsync();
        Assert.True(await PutAsync(witness, "e", 2));
        await RestoreAsync();
        for (var number = 2; number < 2 + rewritten; number++)
        {
            Assert.True(await PutAsync(stranger, "e", number));
        }

        Assert.False(peeks ? (await witness.PeekAsync(A, 0)).Messages.Count > 0 : await PutAsync(witness, "e", 3));

        Assert.Empty((await stranger.PeekAsync(A, 0)).Messages);
        Assert.False(await PutAsync(stranger, "e", 2 + rewritten));
        Assert.True(await PutAsync(stranger, "f", 1));
        Assert.Single((await witness.PeekAsync(A, 0)).Messages);

        static Task<bool> PutAsync(TopicStore store, string epoch, int number) =>
            store.TryAppendAsync(A, new(epoch, number), Message("x"), TimeSpan.FromHours(1));
    }

    [PostgresFact]
    public async Task After_a_restore_a_node_drops_what_has_gone_back_although_it_never_uses_that_again()
    {
        var witness = NewStore();
        await witness.AppendAsync(A, Message("kept"), new());
        await BackUpAsync();
        var lost = await witness.AppendAsync(A, Message("lost"), new());
        await RestoreAsync();

        await Server.StopAsync("fast");
        await Server.StartAsync();

        await UntilAsync("is_lost from h3fx.topics");
        Assert.NotEqual(lost.Epoch, (await NewStore().AppendAsync(A, Message("new"), new())).Epoch);
    }

    [TheoryWith(Programs.Postgres), InlineData(true, false), InlineData(true, true), InlineData(false, false)]
    public async Task A_lost_id_is_reset_although_no_node_that_saw_it_is_left(bool restarts, bool inTransaction)
    {
        var store = new PostgresTopicStore(Address) { Logger = StoreLog };
        var saved = await Node(store)["a"].PublishAsync("saved");
        await BackUpAsync();
        var lost = await Node(store)["a"].PublishAsync("lost");
        await store.DisposeAsync();
        await RestoreAsync();
        if (restarts)
        {
            // As from a copy of the server's files, in which the row is as the store wrote it.
            await SqlAsync("update h3fx.topics set written_by = default");
            await Server.StopAsync("fast");
            await Server.StartAsync();
        }

        var (topic, transaction) = (Node()["a"], await BeginAsync());
        await (inTransaction ? topic.PublishAsync("second", transaction) : topic.PublishAsync("second"));
        await transaction.CommitAsync();
        var third = await topic.PublishAsync("third");

        Assert.Equal([SseSubscriber.Reset], await (await ListenAsync(Node()["a"], lost)).TakeAsync(1));
        var whole = await ListenAsync(Node()["a"], saved);
        Assert.Equal(["second", "third"], await whole.TakeAsync(2));
        Assert.Equal(third, whole.Last.EventId);
    }

    [PostgresFact]
    public async Task A_topic_keeps_its_last_16_branches_and_an_id_of_an_earlier_one_is_reset()
    {
        var (topic, ids) = (Node()["a"], new List<string>());
        while (ids.Count < 19)
        {
            ids.Add(await topic.PublishAsync($"{ids.Count}"));
            await SqlAsync("update h3fx.topics set server = 'another', written_by = default");
        }

        var firsts = await Task.WhenAll(ids[..^1].Select(async id =>
            (await (await ListenAsync(topic, id)).TakeAsync(1))[0]));

        Assert.Equal(["1", SseSubscriber.Reset, SseSubscriber.Reset, .. Numbers(4, 15)], firsts);
        Assert.Equal(
            [$"16|{ids[3][6..12]}|2|5"],
            await SqlAsync(
                "select cardinality(branches), branches[1], branch_starts[1], branch_starts[2] from h3fx.topics"));
    }

    private Task<string[]> BackUpAsync() => SqlAsync("create table backup as table h3fx.topics");

    private Task<string[]> RestoreAsync() => SqlAsync("""
        with lost as (delete from h3fx.messages where number > (select head from backup))
        update h3fx.topics set (head, mark) = (select head, mark from backup)
        """);
}
