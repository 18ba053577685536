namespace H3.Fx.Tests.Redis;

public class LostMemberTests : RedisTest
{
    // The readers of one node share each message's value.
    [TheoryWith(Programs.Redis), InlineData(true), InlineData(false)]
    public async Task A_filter_is_refused_and_a_plain_reader_is_not_whichever_is_first(bool isFilterFirst)
    {
        var (topic, logs) = (new Topic<Note>(Quiet with { Store = NewStore() }), new Logs());
        using var client = new App()
            .Get("/lines", _ => Result.JsonLines(topic))
            .Get("/filtered", _ => Result.EventStream(topic).MapItems<Note>(all => all.Where(note => !note.IsSecret)))
            .CreateClient(logs.Capture);
        using var early = isFilterFirst ? await client.OpenAsync("/filtered") : null;
        var opening = client.OpenAsync("/lines");
        await UntilAsync(async () => await topic.PublishAsync(new("menu")) is not null && opening.IsCompleted);
        using var lines = await opening;
        var start = $"Last-Event-ID: {await topic.GetLastIdAsync()}";

        await topic.PublishAsync(new Note("salaries").Conceal());

        await using var notes = lines.Content.ReadJsonLinesAsync<Note>().Where(note => note.Text != "menu")
            .GetAsyncEnumerator();
        Assert.True(await notes.MoveNextAsync().Soon());
        Assert.NotNull(await Record.ExceptionAsync(async () =>
        {
            using var filtered = await client.OpenAsync("/filtered", start);
            await filtered.EnsureSuccessStatusCode().Content.ReadEventsAsync<Note>().FirstAsync().Soon();
        }));
        await Polling.UntilAsync(() => logs.Errors.Any(error => error.Exception.Message.Contains("Note._isSecret")));
    }

    private sealed record Note(string Text)
    {
        private bool _isSecret;

        public bool IsSecret => _isSecret;

        public Note Conceal()
        {
            _isSecret = true;
            return this;
        }
    }
}
