using System.Reactive.Subjects;

namespace H3.Fx;

/// <summary>How one request ended.</summary>
/// <param name="Method">Its method.</param>
/// <param name="Path">Its path.</param>
/// <param name="Route">The route that matched, if any.</param>
/// <param name="Outcome">How its response ended.</param>
public sealed record RequestOutcome(string Method, string Path, RouteInfo? Route, Outcome Outcome);

/// <summary>
/// The outcomes of requests as an observable: <c>app.OnOutcome(feed.Publish)</c>. Observers are called one at a
/// time, on the request's thread, so give slow ones an <c>ObserveOn</c> or a bounded buffer.
/// </summary>
public sealed class OutcomeFeed : IObservable<RequestOutcome>
{
    private readonly ISubject<RequestOutcome> _subject = Subject.Synchronize(new Subject<RequestOutcome>());

    /// <summary>The outcome hook that feeds the observers.</summary>
    public void Publish(Event e, Outcome outcome) => _subject.OnNext(new(e.Method, e.Path, e.Route, outcome));

    /// <inheritdoc/>
    public IDisposable Subscribe(IObserver<RequestOutcome> observer) => _subject.Subscribe(observer);
}
