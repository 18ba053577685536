using H3.Fx.Client;

namespace H3.Fx.Tests.Redis;

/// <summary>The sample's runs, in real processes on Redis.</summary>
[Trait("Tier", "Slow")]
public class SampleRunTests : RedisTest
{
    [TheoryWith(Programs.Redis), InlineData("TERM"), InlineData("KILL"), InlineData("STOP")]
    public async Task A_run_is_taken_over_from_a_node_that_stops_dies_or_pauses_and_gives_each_item_once(string signal)
    {
        using var first = await SampleProcess.StartAsync($"--Redis={Redis.Address}");
        using var second = await SampleProcess.StartAsync($"--Redis={Redis.Address}");

        // It must still be going after the signal and the handover, also on a busy machine whose nodes are cold.
        Assert.Equal(404, (await second.Client.AskAsync("/runs/none")).Status);
        (await first.Client.OpenAsync($"PUT /runs/a?count=400&delay={(signal == "TERM" ? 30 : 15)}")).Dispose();
        var tokens = new List<string>();

        await Task.Run(async () =>
        {
            await foreach (var token in second.Client.FollowEventsAsync("/runs/a"))
            {
                tokens.Add(token.Data);
                if (tokens.Count == 20 || (tokens.Count, signal) is (300, "STOP"))
                {
                    first.Signal(tokens.Count == 20 ? signal : "CONT");
                }
            }
        }).Soon();

        Assert.Equal(Enumerable.Range(0, 400).Select(i => $"t{i}"), tokens);
        var notes = (await Redis.Data.StreamRangeAsync("h3fx:{run.default:a}:log"))
            .Select(entry => RunNote.Parse(entry["sender"])?.Kind).OfType<string>();
        Assert.Equal(signal == "TERM" ? "start release take-over end" : "start take-over end", string.Join(' ', notes));
    }

    [RedisFact]
    public async Task An_id_that_redis_has_lost_with_all_who_saw_it_is_not_taken_for_one_of_the_next_producer()
    {
        using var first = await SampleProcess.StartAsync($"--Redis={Redis.Address}");
        (await first.Client.OpenAsync("PUT /runs/a?count=600&delay=5")).Dispose();
        var kept = await first.Client.FollowEventsAsync("/runs/a").FirstAsync().Soon();
        await Redis.SaveAsync();
        var saved = await Redis.Data.StreamLengthAsync("h3fx:{run.default:a}:log");
        var lost = await first.Client.FollowEventsAsync("/runs/a")
            .FirstAsync(token => TopicPosition.ParseRunItem(token.EventId)?.Position.Number > saved + 5).Soon();

        first.Process.Kill();
        await Redis.RestartAsync();
        using var second = await SampleProcess.StartAsync($"--Redis={Redis.Address}");
        var all = await second.Client.FollowEventsAsync("/runs/a").ToArrayAsync().Soon();

        Assert.Equal(Enumerable.Range(0, 600).Select(i => $"t{i}"), all.Select(token => token.Data));
        Assert.Equal(404, (await ResumeAsync(lost.EventId)).Status);
        Assert.StartsWith("data: t1\n", TokensOf(await ResumeAsync(kept.EventId)));
        Assert.StartsWith("data: t599\n", TokensOf(await ResumeAsync(all[598].EventId)));

        Task<Reply> ResumeAsync(string id) => second.Client.AskAsync("/runs/a", null, $"Last-Event-ID: {id}");

        static string TokensOf(Reply reply) => reply.Body[reply.Body.IndexOf("data: ", StringComparison.Ordinal)..];
    }

    [RedisFact]
    public async Task OnEnd_runs_for_the_run_of_a_killed_node_that_nobody_listens_to()
    {
        using var doomed = await SampleProcess.StartAsync($"--Redis={Redis.Address}");
        using var survivor = await SampleProcess.StartAsync($"--Redis={Redis.Address}");
        using var answer = await doomed.Client.SendAsync(
            Http.Request("POST /api/chat", new StringContent(AI.ChatBackendTests.Hello)),
            HttpCompletionOption.ResponseHeadersRead);

        doomed.Process.Kill();

        await UntilAsync(async () => (await survivor.Client.AskAsync("/api/chat/c")).Body != "[]");
        var saved = (await survivor.Client.AskAsync("/api/chat/c")).Json.AsArray().Single();
        Assert.Equal(("lost", 'I'), ((string)saved["stage"], ((string)saved["text"])[0]));
    }
}
