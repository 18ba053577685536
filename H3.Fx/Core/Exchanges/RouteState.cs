using System.Collections.Immutable;

namespace H3.Fx;

/// <summary>How far routing has come. It is a value, so a branch that declines is undone by putting one back.</summary>
internal struct RouteState
{
    private ImmutableStack<Observer>? _observers;
    private ImmutableHashSet<(RouteInfo? Route, Type Kind)>? _reads;

    /// <summary>The route that is answering.</summary>
    public Endpoint? Endpoint { get; set; }

    /// <summary>The shape of the errors of the app that is answering, if it has one of its own.</summary>
    public ErrorShape? Errors { get; set; }

    /// <summary>The hooks of the apps that the request entered, innermost first.</summary>
    public readonly ImmutableStack<Observer> Observers => _observers ?? [];

    /// <summary>Which routes have been asked for which kinds of metadata.</summary>
    public readonly ImmutableHashSet<(RouteInfo? Route, Type Kind)> Reads => _reads ?? [];

    /// <summary>The last route whose metadata was held against those.</summary>
    public RouteInfo? Checked { get; set; }

    public void NoteRead(RouteInfo? route, Type kind) =>
        ImmutableInterlocked.Update(ref _reads, static (all, read) => (all ?? []).Add(read), (route, kind));

    public void Observe(Observer observer) =>
        ImmutableInterlocked.Update(ref _observers, static (all, added) => (all ?? []).Push(added), observer);
}

/// <summary>What an app sends in place of an error.</summary>
internal sealed record ErrorShape(Func<Event, Result.Error, Result> Apply);
