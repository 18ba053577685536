namespace H3.Fx.Tests.Live;

[Trait("Tier", "Slow")]
public class TopicSubscriptionTests
{
    [Theory]
    [InlineData(1)]
    [InlineData(33)]
    [InlineData(2500)]
    public async Task Every_subscriber_of_a_crowd_gets_every_message_although_others_leave(int crowd)
    {
        var topic = new Topic<int>();

        // On the pool, as in a server. The test runner's context has a few threads, which long tests occupy.
        var readers = await Task.Run(() => Enumerable.Range(0, crowd)
            .Select(place => topic.Take(place % 3 == 2 ? 5 : 200).ToListAsync().AsTask())
            .ToList());

        for (var message = 0; message < 200; message++)
        {
            await topic.PublishAsync(message);
            await Task.Yield();
        }

        Assert.All(
            await Task.WhenAll(readers).Soon(),
            (seen, place) => Assert.Equal(Enumerable.Range(0, place % 3 == 2 ? 5 : 200), seen));
    }

    [Fact]
    public async Task A_subscriber_that_is_ahead_of_the_log_sleeps_through_what_it_has_seen()
    {
        var log = new TopicLog(new());
        await using var current = new TopicSubscription(log, () => { }, default);
        await using var ahead = new TopicSubscription(log, () => { }, default) { MayBeBehind = true };
        log.Attach(current, log.Head.ToString());
        log.Attach(ahead, (log.Head with { Number = 1 }).ToString());
        var (second, first) = (ahead.MoveNextAsync().AsTask(), current.MoveNextAsync().AsTask());

        log.Append(new("1"u8.ToArray(), null, null), 1);
        Assert.True(await first.Soon());
        log.Append(new("2"u8.ToArray(), null, null), 2);

        Assert.True(await second.Soon());
        Assert.Equal(2, ahead.Current.Value);
    }

    [Fact]
    public async Task A_cancellation_that_races_a_wait_and_a_message_always_ends_the_subscriber()
    {
        var topic = new Topic<int>();
        for (var round = 0; round < 2000; round++)
        {
            using var leaving = new CancellationTokenSource();
            var reading = topic.CountAsync(leaving.Token).AsTask();

            await Task.WhenAll(topic.PublishAsync(round), Task.Run(leaving.Cancel));

            await Assert.ThrowsAnyAsync<OperationCanceledException>(() => reading.Soon());
        }
    }
}
