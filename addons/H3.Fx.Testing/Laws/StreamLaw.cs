namespace H3.Fx.Testing;

/// <summary>The promises that hold for every streamed body.</summary>
public enum StreamLaw
{
    /// <summary>A source is read only as fast as the client takes the body.</summary>
    Backpressure,

    /// <summary>However a response ends, its source is cancelled and disposed once, with its services alive.</summary>
    Cleanup,

    /// <summary>A failure never looks like a clean end, to the client or to a cache.</summary>
    VisibleFailure,

    /// <summary>An item is sent within 50 ms, whatever the source does next.</summary>
    Promptness,

    /// <summary>A client that accepts nothing for the write timeout is dropped, and no other.</summary>
    Eviction,

    /// <summary>A body that is not sent never starts its source.</summary>
    NoBodyNoWork,

    /// <summary>A request's body is pulled, and one that is cut off is an error.</summary>
    Uploads,

    /// <summary>A push source has a bounded buffer and loses nothing silently.</summary>
    BoundedPush,

    /// <summary>On shutdown answers may finish, other streams end at once, and no cut one looks whole.</summary>
    Drain,

    /// <summary>Each response has one true outcome, which reaches the hook, the log and the metrics.</summary>
    OneOutcome,

    /// <summary>An event never shows another request's data.</summary>
    Isolation,

    /// <summary>A source and its cleanup see the ambient context that their handler saw.</summary>
    Context,

    /// <summary>A source is enumerated once.</summary>
    ReadOnce,

    /// <summary>With <see cref="LawCheck.KeepsEveryItem"/>, each item is in a completed body once, in order.</summary>
    EveryItem,
}
