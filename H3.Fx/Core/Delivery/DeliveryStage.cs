namespace H3.Fx;

/// <summary>When a step is performed as a result is sent. The stages come in this order.</summary>
public enum DeliveryStage
{
    /// <summary>The result is given validators, such as an ETag from its bytes.</summary>
    Tag = 100,

    /// <summary>The request's conditions are held against them, which may give a 304 or 412.</summary>
    Preconditions = 200,

    /// <summary>A part of the body is chosen.</summary>
    Range = 300,

    /// <summary>The body is given a content coding, which Content-Encoding names.</summary>
    Encode = 400,
}
