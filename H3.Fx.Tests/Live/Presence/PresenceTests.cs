using System.Text;
using System.Text.RegularExpressions;
using Microsoft.Extensions.Time.Testing;

namespace H3.Fx.Tests.Live;

public class PresenceTests
{
    private static readonly TimeSpan Linger = TimeSpan.FromSeconds(1.5);

    private readonly FakeTimeProvider _time = new();

    [Fact]
    public async Task A_key_has_one_entry_for_as_long_as_any_of_its_tabs_is_read()
    {
        var presence = new Presence<string>(new() { Time = _time });
        var watcher = await OpenAsync(presence["a"].Watch());
        Assert.Empty(watcher.Current);
        _ = presence["a"].Join("never read", "Nobody");

        var tabs = new[]
        {
            await OpenAsync(presence["a"].Join("2", "Bob")), await OpenAsync(presence["a"].Join("1", "Ann")),
            await OpenAsync(presence["a"].Join("1", "Ann, typing")), await OpenAsync(presence["b"].Join("3", "Cy")),
        };
        Assert.Equal(["Ann, typing", "Bob"], await NextAsync(watcher));
        await tabs[2].DisposeAsync();
        Assert.Equal(["Ann", "Bob"], await NextAsync(watcher));
        await tabs[1].DisposeAsync();
        Assert.Equal(["Bob"], await NextAsync(watcher));

        await Task.WhenAll(tabs.Append(watcher).Select(tab => tab.DisposeAsync().AsTask()));
        _time.Advance(Linger);
        Assert.Equal(0, presence.Count);
    }

    [Fact]
    public async Task A_reconnect_makes_no_new_list()
    {
        var room = new Presence<string>(new() { Time = _time })["a"];
        var first = await OpenAsync(room.Join("1", "Ann"));
        var watcher = await OpenAsync(room.Watch());
        var next = watcher.MoveNextAsync().AsTask();

        await first.DisposeAsync();
        _time.Advance(Linger * 0.8);
        await OpenAsync(room.Join("1", "Ann"));
        await OpenAsync(room.Join("2", "Bob"));

        await next.Soon();
        Assert.Equal(["Ann", "Bob"], watcher.Current);
    }

    [Fact]
    public async Task Each_bound_has_its_status()
    {
        var presence = new Presence<string>(new() { MaxMembers = 1, MaxRooms = 1, MaxValueBytes = 3, Time = _time });
        await OpenAsync(presence["a"].Join("1", "Ann"));
        await OpenAsync(presence["a"].Join("1", "Ann"));
        Func<object>[] refused =
        [
            () => presence[""], () => presence["a"].Join(new('k', 257), ""), () => presence["a"].Join("1", "Anna"),
            () => presence["a"].Join("2", "Bob"), () => presence["b"].Join("1", "Ann"),
        ];

        Assert.Equal([400, 400, 413, 503, 503], refused.Select(call => Assert.ThrowsAny<HttpException>(call).Status));
    }

    [Fact]
    public async Task A_real_client_is_present_until_it_disconnects()
    {
        var presence = new Presence<string>();
        await using var server = await new App()
            .Get("/:name", e => Result.EventStream(
                new LiveFeed().With("who", presence["a"].Join(e.Params["name"], e.Params["name"]))))
            .ListenAsync();
        using var client = new HttpClient(new SocketsHttpHandler { MaxResponseDrainSize = 0 });
        client.BaseAddress = server.Url;
        using var ann = await Listener.OpenAsync(client, "/ann");
        Assert.Equal(["who [\"ann\"]"], await ann.TakeAsync(1));

        using (await Listener.OpenAsync(client, "/bob"))
        {
            Assert.Equal(["who [\"ann\",\"bob\"]"], await ann.TakeAsync(1));
        }

        Assert.Equal(["who [\"ann\"]"], await ann.TakeAsync(1));
    }

    [Fact]
    public async Task Format_1_is_read_and_written_and_what_is_unreadable_is_left_out_with_one_warning()
    {
        var logs = new Logs();
        var store = new MemoryStore(_time) { Logger = logs };
        var room = new Presence<int>(new() { Store = store, Name = "n", Time = _time })["a"];
        var own = await OpenAsync(room.Join("me", 1));
        var key = new TopicKey("presence.n", "a");
        await Polling.UntilAsync(async () => await store.PeekAsync(key, 0) is { Messages: [_, ..] });
        string[] notes =
        [
            """{"v":2}""",
            """
            {"v":1,"node":"b","number":1,"lasts":9000000,"isWhole":true,"asks":false,"gone":[],"peers":[],"later":0,
            "members":[{"key":"you","value":"Nw==","since":5},{"key":"text","value":"eA==","since":5}]}
            """,
        ];

        await Task.WhenAll(
            notes.Select(note => store.AppendAsync(key, new(Encoding.UTF8.GetBytes(note), null, null), new())));

        Assert.Equal([1, 7], await NextAsync(own));
        Assert.Single(logs.Entries);
        Assert.Equal(
            """
            {"v":1,"node":"N","number":1,"lasts":13000,"isWhole":true,"asks":true,
            "members":[{"key":"me","value":"MQ==","since":946684800214}],"gone":[],"peers":[]}
            """.ReplaceLineEndings(""),
            Regex.Replace((await store.PeekAsync(key, 0)).Messages[0].Text, "(?<=\"node\":\")[0-9a-f]{12}", "N"));
    }

    private async Task<IAsyncEnumerator<IReadOnlyList<T>>> OpenAsync<T>(IAsyncEnumerable<IReadOnlyList<T>> lists)
    {
        var reader = lists.GetAsyncEnumerator();
        await NextAsync(reader);
        return reader;
    }

    private async Task<IReadOnlyList<T>> NextAsync<T>(IAsyncEnumerator<IReadOnlyList<T>> reader)
    {
        _time.Advance(Linger / 7);
        var next = reader.MoveNextAsync().AsTask();
        await Polling.UntilAsync(() =>
        {
            _time.Advance(next.IsCompleted ? default : Linger / 7);
            return next.IsCompleted;
        });
        Assert.True(await next);
        return reader.Current;
    }
}
