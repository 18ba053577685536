using System.Net.ServerSentEvents;

namespace H3.Fx.Tests.Streams.Operations;

public class MappedItemTests
{
    private static readonly Dog[] Dogs = [new("Rex", "sit"), new("Fido", "beg")];

    public static TheoryData<int> InnerMaps => [0, 1, 2, 3];

    [Theory, MemberData(nameof(InnerMaps))]
    public async Task A_filter_applies_whatever_a_map_further_in_has_seen_the_items_as(int inner)
    {
        var seen = new Func<Result, Result>[]
        {
            result => result.MapItems<object>(all => all),
            result => result.MapItems<Animal>(all => all),
            result => result.MapItems<SseItem<Dog>>(all => all),
            result => result.MapItems<SseItem<object>>(all => all).MapItems<Animal>(all => all),
        }[inner];
        async Task<string> FilteredAsync(Result result) =>
            (await seen(result).MapItems<Dog>(dogs => dogs.Where(dog => dog.Name == "Rex")).SentAsync()).Body;

        const string Rex = """{"trick":"sit","name":"Rex"}""";
        Assert.Equal($"[{Rex}]", await FilteredAsync(Result.JsonArray(Dogs)));
        Assert.Equal($"data: {Rex}\n\n", await FilteredAsync(Result.EventStream(Sources.Of(Dogs))));
    }

    [Fact]
    public async Task An_item_that_was_swapped_for_another_type_fails_the_filter_rather_than_pass_it()
    {
        var logs = new Logs();
        using var client = new App()
            .Get("/", _ => Result.JsonLines(Dogs)
                .MapItems<object>(all => all.Select(object (dog) => new { dog }))
                .MapItems<Dog>(dogs => dogs))
            .CreateClient(logs.Capture);

        Assert.Equal(500, (await client.AskAsync("/")).Status);
        await Polling.UntilAsync(() => logs.Errors.Any(error => error.Exception.Message.Contains("MapItems<T, TOut>")));
    }

    [Theory, InlineData("Cache"), InlineData("MapBytes"), InlineData("MapBytes over Cache")]
    public async Task A_filter_outside_what_has_made_bytes_of_its_items_fails_rather_than_pass_them(string inner)
    {
        var logs = new Logs();
        using var client = new App()
            .Use(async (e, next) => (await next(e)).MapItems<Dog>(dogs => dogs.Take(1)))
            .Use(Middleware.MapResult(result => result.MapBytes(bytes => bytes)).When(_ => inner != "Cache"))
            .Use(Middleware.Cache(TimeSpan.FromMinutes(1)).When(_ => inner != "MapBytes"))
            .Use(Middleware.ETag().Then(Middleware.Compress()))
            .Get("/dogs", _ => Result.JsonLines(Dogs))
            .Get("/numbers", _ => Result.JsonLines(Sources.Of(1, 2)))
            .CreateClient(logs.Capture);
        client.DefaultRequestHeaders.Add("Accept-Encoding", "gzip");

        Assert.Equal(500, (await client.AskAsync("/dogs")).Status);
        Assert.Equal(500, (await client.AskAsync("/dogs")).Status);
        Assert.Equal(200, (await client.AskAsync("/numbers")).Status);
        Assert.Equal(200, (await client.AskAsync("/numbers")).Status);
        await Polling.UntilAsync(() => logs.Errors.Any(error => error.Exception.Message.Contains("MapItems inside")));
    }

    [Fact]
    public void Text_has_no_items_to_refuse_a_filter_for()
    {
        var mapped = Result.Text("page").MapBytes(bytes => bytes).MapBytes(bytes => bytes);

        Assert.Same(mapped, mapped.MapItems<string>(items => items.Skip(1)));
    }

    [Fact]
    public async Task A_topic_of_events_is_mapped_as_any_other_event_stream()
    {
        var topic = new Topic<SseItem<Dog>>();
        using var client = new App()
            .Get("/plain", _ => Result.EventStream(topic))
            .Get("/data", _ => Result.EventStream(topic).MapItems<Dog>(all => all.Where(dog => dog.Name == "Fido")))
            .Get("/whole", _ => Result.EventStream(topic).MapItems<SseItem<object>>(all => all.Skip(1)))
            .CreateClient();
        using var plain = await client.OpenAsync("/plain");
        using var data = await client.OpenAsync("/data");
        using var whole = await client.OpenAsync("/whole");

        await topic.PublishAsync(new(Dogs[0], "dog"));
        await topic.PublishAsync(new(Dogs[1], "dog"), "renamed");

        var expected = await FirstAsync(plain, skip: 1);
        Assert.Equal(("renamed", """{"trick":"beg","name":"Fido"}"""), (expected.Name, expected.Data));
        Assert.Equal(expected, await FirstAsync(data));
        Assert.Equal(expected, await FirstAsync(whole));

        static async Task<(string Name, string Data, string Id)> FirstAsync(HttpResponseMessage sent, int skip = 0) =>
            await SseParser.Create(await sent.Content.ReadAsStreamAsync()).EnumerateAsync()
                .Where(item => item.Data != "").Skip(skip)
                .Select(item => (item.EventType, item.Data, item.EventId)).FirstAsync().Soon();
    }

    [Fact]
    public async Task A_map_shows_no_more_of_an_item_than_its_declared_type_has()
    {
        var animals = Sources.Of<Animal>(Dogs[0]);
        var swapped = Result.EventStream(Sources.Of(Dogs[0]))
            .MapItems<SseItem<Animal>>(all => all.Select(_ => new SseItem<Animal>(new Cat("Tom", 9))));

        Assert.Equal(
            "{\"name\":\"Rex\"}\n", (await Result.JsonLines(animals).MapItems<object>(all => all).SentAsync()).Body);
        Assert.Equal("data: {\"name\":\"Tom\"}\n\n", (await swapped.MapItems<object>(all => all).SentAsync()).Body);
    }

    [Fact]
    public async Task A_map_that_changes_the_type_keeps_the_framing_and_its_items_can_be_mapped_again()
    {
        static async Task<string> NamesAsync(Result result) => (await result
            .MapItems<Dog, string>(dogs => dogs.Select(dog => $"<{dog.Name}>"))
            .MapItems<string>(names => names.Take(1))
            .SentAsync()).Body;
        var page = Result.Html([Html.Of($"<b>")]).MapItems<Html, string>(all => all.Select(html => $"{html}"));

        Assert.Equal("[\"<Rex>\"]", await NamesAsync(Result.JsonArray(Dogs)));
        Assert.Equal("\"<Rex>\"\n", await NamesAsync(Result.JsonLines(Dogs)));
        Assert.Equal("data: <Rex>\n\n", await NamesAsync(Result.EventStream(Sources.Of(Dogs))));
        Assert.Equal("&lt;b&gt;", (await page.SentAsync()).Body);
    }

    [Fact]
    public async Task Events_that_a_map_makes_have_its_ids_and_their_data_can_be_mapped_again()
    {
        var result = Result.EventStream(Sources.Of(new SseItem<int>(1, "old") { EventId = "a" }))
            .MapItems<SseItem<int>, SseItem<string>>(all =>
                all.Select(item => new SseItem<string>($"#{item.Data}", "new") { EventId = $"{item.EventId}b" }))
            .MapItems<string>(all => all.Select(text => $"{text}!"));

        Assert.Equal("event: new\ndata: #1!\nid: ab\n\n", (await result.SentAsync()).Body);
    }

    [Fact]
    public async Task A_filtered_and_mapped_topic_resumes_with_its_own_ids_and_names()
    {
        var topic = new Topic<int>();
        var (lastId, ids) = (await topic.GetLastIdAsync(), new List<string>());
        using var client = Serve(Result.EventStream(topic)
            .MapItems<SseItem<int>>(all => all.Where(item => item.Data % 2 == 0))
            .MapItems<int, string>(all => all.Where(n => n % 3 == 0).Select(n => $"#{n}")));
        for (var n = 0; n < 60; n++)
        {
            ids.Add(await topic.PublishAsync(n, "tick"));
        }

        for (var n = 0; n < 60; n += 6)
        {
            using var response = await client.OpenAsync("/", $"Last-Event-ID: {lastId}");
            var item = await response.Content.ReadEventsAsync<string>().FirstAsync().Soon();

            Assert.Equal(($"#{n}", "tick", ids[n]), (item.Data, item.EventType, lastId = item.EventId));
        }
    }

    [Fact]
    public async Task A_client_whose_messages_are_all_filtered_out_is_still_told_where_it_stands()
    {
        var topic = new Topic<int>();
        var start = await topic.GetLastIdAsync();
        using var client = Serve(Result.EventStream(topic).MapItems<int>(all => all.Where(n => n < 0)));
        using var response = await client.OpenAsync();
        var ids = await AsyncEnumerable.Range(0, 150)
            .Select(async (n, _, stop) => await topic.PublishAsync(n, null, stop))
            .ToListAsync();

        var events = await SseParser.Create(await response.Content.ReadAsStreamAsync()).EnumerateAsync()
            .Take(2).Select(item => (item.EventType, item.EventId)).ToListAsync().Soon();

        Assert.Equal([("topic-position", start), ("topic-position", ids[100])], events);
    }

    [Fact]
    public async Task A_reset_goes_round_a_map()
    {
        using var client = Serve(Result.EventStream(new Topic<int>()).MapItems<int>(all => all.Where(n => n < 0)));
        using var response = await client.OpenAsync("/", "Last-Event-ID: another-7");

        Assert.Equal("topic-reset", (await response.Content.ReadEventsAsync<string>().FirstAsync().Soon()).EventType);
    }

    [Fact]
    public async Task A_topic_is_let_go_although_a_map_never_reads_it()
    {
        var rooms = new Topics<int>(new() { MaxTopics = 1 });

        await Result.EventStream(rooms["a"])
            .MapItems<int>(all => all).MapItems<int>(_ => AsyncEnumerable.Empty<int>()).SentAsync();

        Assert.EndsWith("-1", await rooms["another, which needs the only slot"].PublishAsync(1));
    }

    [Theory, InlineData("items"), InlineData("events"), InlineData("bytes"), InlineData("bytes twice")]
    public async Task A_mapped_event_stream_keeps_its_heartbeats_and_its_drain(string how)
    {
        var (time, outcome) = (new AnnouncingClock(), new Once<Outcome>());
        var quiet = Result.EventStream(Sources.Of<int>().ThenWait());
        var mapped = how switch
        {
            "items" => quiet.MapItems<int>(all => all.Where(n => n > 0)),
            "events" => quiet.MapItems<SseItem<int>>(all => all),
            "bytes" => quiet.MapBytes(all => all.Append(": end"u8.ToArray())),
            _ => quiet.MapBytes(all => all).MapBytes(all => all.Append(": end"u8.ToArray())),
        };
        await using var server = await new App().OnOutcome((_, end) => outcome.Set(end)).Get("/", _ => mapped)
            .StartInMemoryAsync(configure: Http.With(time));
        using var client = server.CreateClient();
        using var response = await client.OpenAsync("/", Http.Reconnects);
        using var reader = new StreamReader(await response.Content.ReadAsStreamAsync());

        for (var beat = 0; beat < 2; beat++)
        {
            await time.AdvanceOnceAwaitedAsync(TimeSpan.FromSeconds(15));
            Assert.Equal(
                (": keep-alive", ""), (await reader.ReadLineAsync().Soon(), await reader.ReadLineAsync().Soon()));
        }

        await server.StopAsync().Soon();
        Assert.Equal(how.StartsWith('b') ? ": end" : "", await reader.ReadToEndAsync().Soon());
        Assert.Equal(OutcomeKind.Stopped, (await outcome).Kind);
    }

    private static HttpClient Serve(Result result) => new App().Get("/", _ => result).CreateClient();

    private record Animal(string Name);

    private sealed record Dog(string Name, string Trick) : Animal(Name);

    private sealed record Cat(string Name, int Lives) : Animal(Name);
}
