using System.Collections.Immutable;

namespace H3.Fx;

/// <summary>The steps that a result carries, in the order in which they are performed.</summary>
/// <param name="steps">The steps.</param>
/// <param name="request">The request as the innermost middleware that added one saw it.</param>
internal sealed class Delivery(ImmutableArray<Delivery.Step> steps, Event request)
{
    public ImmutableArray<Step> Steps => steps;

    /// <summary>Set from a call of Render until the result leaves the middleware that made that call.</summary>
    public EarlyDelivery? Rendering { get; set; }

    public bool HasMoved { get; private set; }

    private Event Request => request;

    public static Delivery With(Delivery? earlier, Step step, Event e)
    {
        var steps = earlier?.Steps ?? [];
        return new(
            steps.Contains(step) ? steps : steps.Insert(steps.Count(other => other.Stage <= step.Stage), step),
            earlier?.Request ?? e);
    }

    /// <summary>
    /// A result that a handler has returned. If it is a sub-request's, or was kept, its steps are now for this request.
    /// </summary>
    public Result ReturnedTo(Result result, Event e)
    {
        (Rendering, HasMoved) = (null, false);
        return request.Exchange == e.Exchange ? result : result with { Delivery = new(steps, e) };
    }

    /// <summary>The result with no steps, and as its bytes if it only shows what they were made of.</summary>
    public static Result Without(Result result) =>
        (result.Delivery is null ? result : result with { Delivery = null }).Unwrapped;

    /// <summary>Performs a result's steps for their own event, unless it was kept from another request.</summary>
    public static ValueTask<Result> PerformAsync(Result result, Event e) =>
        PerformForAsync(result, result.Delivery?.Request is { } own && own.Exchange.Root == e.Exchange.Root ? own : e);

    public static async ValueTask<Result> PerformForAsync(Result result, Event e)
    {
        for (result = await result.ResolveAsync(e); result.NeedsDelivery;)
        {
            var steps = result.Delivery?.Steps ?? [];
            result = Without(result);
            foreach (var step in steps)
            {
                var given = result.Unwrapped;
                result = await Boundary.Call(e => step.Perform(e, given), e);
                result = result is Result.Error { Exception: not null } && given is not Result.Error
                    ? result.InPlaceOf(given)
                    : result;
            }
        }

        return result;
    }

    /// <summary>
    /// The steps for a new body that may yet render the old one. That then gives its plain bytes, or they would be
    /// compressed or cut twice.
    /// </summary>
    public Delivery Move()
    {
        HasMoved = true;
        return new(steps, request);
    }

    public sealed record Step(DeliveryStage Stage, Func<Event, Result, ValueTask<Result>> Perform);
}

/// <summary>
/// A delivery whose bytes middleware has asked for. If it sends them, or what it makes of them, as the result's new
/// body, they need the head that goes with them, and no step a second time.
/// </summary>
internal sealed class EarlyDelivery(Result value, Event e)
{
    private readonly Lazy<Task<Result>> _delivered = new(() => Delivery.PerformAsync(value, e).AsTask());

    public Task<Result> Delivered => _delivered.Value;

    public Result WithBody(Result head, Result body) => _delivered is { IsValueCreated: true, Value.IsCompleted: true }
        ? Join(head, Delivered.Result, body)
        : Result.Defer(async _ => Join(head, await Delivered, body));

    private Result Join(Result head, Result delivered, Result body) =>
        Delivery.Without(head).WithChanges(value, delivered).WithNewBody(body);
}
